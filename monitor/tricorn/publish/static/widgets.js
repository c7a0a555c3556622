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
  const { scrollLeft = 0, scrollTop = 0 } = node.querySelector(".scroll") ?? {};
  node.shown = key;
  node.replaceChildren(...build(content));
  node.querySelector(".scroll")?.scrollTo(scrollLeft, scrollTop);
}

// `linkTo` makes a link of a row's first cell, if the table has a span for that row.
function tableParts(table, linkTo) {
  if (!table) return [];
  const cell = (text, column, span) => {
    const node = element("td", "", span && linkTo && !column ? linkTo(span, text) : text);
    node.dataset.title = table.header[column];
    return node;
  };
  const rows = table.rows.map((cells, row) => element("tr", "", ...cells.map((text, column) => cell(text, column, table.spans?.[row]))));
  const head = () => element("thead", "", element("tr", "", ...table.header.map((title) => element("th", "", title))));
  const grid = rows.length ? [element("div", "scroll", element("table", "", head(), element("tbody", "", ...rows)))] : [];
  return [...(table.title ? [element("h2", "", table.title)] : []), ...grid, element("p", "note", table.note)];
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
