"use strict";

const byId = (id) => document.getElementById(id);

// Strings given to append() become text nodes, never markup.
function element(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

// Leaves an element alone while its content is the same, so that selections and open menus survive.
function fill(node, content, build) {
  const key = JSON.stringify(content);
  if (node.shown === key) return;
  const scrolled = node.querySelector(".scroll")?.scrollLeft;
  node.shown = key;
  node.replaceChildren(...build(content));
  node.querySelector(".scroll")?.scrollTo(scrolled ?? 0, 0);
}

function tableParts(table) {
  if (!table) return [];
  const row = (tag, cells) => element("tr", "", ...cells.map((cell) => element(tag, "", cell)));
  const rows = table.rows.length ? [row("th", table.header), ...table.rows.map((cells) => row("td", cells))] : [];
  const heading = table.title ? [element("h2", "", table.title)] : [];
  return [...heading, element("div", "scroll", element("table", "", ...rows)), element("p", "note", table.note)];
}

// A checkbox for each curve. `onPick` gets the names in the order in which they were ticked.
function showPicker(curves, onPick) {
  const picker = byId("curves");
  picker.hidden = !curves;
  if (!curves) return;
  picker.picked = curves.picked;
  const pick = (picked) => {
    showPicker({ names: picker.names, picked }, onPick);
    onPick(picked);
  };
  const box = (name) => {
    const input = Object.assign(element("input", ""), { type: "checkbox", value: name });
    input.onchange = () => pick([...picker.picked.filter((one) => one !== name), ...(input.checked ? [name] : [])]);
    return element("label", "", input, name);
  };
  const button = (text, picked) => Object.assign(element("button", "", text), { onclick: () => pick(picked) });
  picker.names = curves.names;
  fill(picker, curves.names, (names) => [element("legend", "", "Curves (the rest are grey)"), ...names.map(box), button("All", names), button("None", [])]);
  for (const input of picker.querySelectorAll("input")) input.checked = curves.picked.includes(input.value);
}
