// Reads { fields, transformations } on standard input, and prints the fields that Grafana makes of them.
const { window } = new (require("jsdom").JSDOM)("", { url: "http://localhost/" });
for (const name of ["window", "document", "navigator", "localStorage"]) globalThis[name] ??= window[name];
const grafana = require("@grafana/data");

const transformers = new Map(Object.values(grafana.standardTransformers).map((one) => [one.id, one]));
grafana.standardTransformersRegistry.setInit(() =>
  [...transformers].map(([id, one]) => ({ id, name: id, transformation: async () => one })),
);

const { fields, transformations } = JSON.parse(require("fs").readFileSync(0, "utf8"));
grafana.transformDataFrame(transformations, [grafana.toDataFrame({ fields })]).subscribe(([frame]) => {
  console.log(JSON.stringify(frame.fields.map(({ name, type, values }) => ({ name, type, values }))));
});
