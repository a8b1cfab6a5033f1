// The form for a template's parameters. Each field offers the values that semi-join reduction leaves.

import { h } from "./dom.js";
import { json } from "./server.js";

/** `call` is given the template's path, and the fields of the request. */
export function templateForm(form, templates, call) {
  const menu = h("select", { ariaLabel: "Template", onchange: show }, h("option", { value: "" }, "Templates"),
    templates.map(({ name }) => h("option", { value: name }, name)));
  const path = () => `templates/${encodeURIComponent(menu.value)}`;

  async function show() {
    const parameters = templates.find(({ name }) => name === menu.value)?.parameters;
    const lists = (parameters ?? []).map((_, index) => h("datalist", { id: `choices-${index}` }));
    form.replaceChildren(menu, ...(parameters ?? []).map((name, index) => field(name, lists[index])));
    if (!parameters) return;
    form.append(h("button.primary", {}, "Call"));
    const { values = {} } = await json(`${path()}/analysis`).catch(() => ({})); // a value can still be typed
    parameters.forEach((name, index) => {
      lists[index].append(...(values[name]?.values ?? []).map((value) => h("option", { value })));
    });
  }

  form.onsubmit = (event) => {
    event.preventDefault();
    call(path(), Object.fromEntries(new FormData(form)));
  };
  form.hidden = !templates.length;
  show();
}

function field(name, choices) {
  const input = h("input", { name: `$${name}`, required: true, autocomplete: "off", placeholder: '42, "text", :name' });
  input.setAttribute("list", choices.id);
  return h("label", {}, `?${name} `, input, choices);
}
