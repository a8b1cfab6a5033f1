// A textarea with transparent text, over a coloured copy of that text. Typing, undo and selection stay the browser's.

import { suggest } from "./completion.js";
import { h } from "./dom.js";
import { tokens } from "./sparql.js";

const LONGEST_COLOURED = 50_000;

export const coloured = (text) =>
  tokens(text).map(({ kind, text }) => (["space", "sign", "word"].includes(kind) ? text : h(`span.${kind}`, {}, text)));

export class Editor {
  #offer = { choices: [] };
  #chosen = 0;

  constructor(root, project) {
    this.project = project;
    this.input = root.querySelector("textarea");
    this.copy = root.querySelector("pre");
    this.list = root.querySelector("ul");
    this.input.oninput = (event) => {
      this.#paint();
      this.#show(event.inputType === "insertText" || !this.list.hidden ? this.#suggested(false) : undefined);
    };
    this.input.onkeydown = (event) => {
      if (this.#handled(event)) event.preventDefault();
    };
    this.input.onblur = this.input.onclick = () => this.#show();
    this.list.onmousedown = (event) => event.preventDefault(); // the textarea keeps the focus
  }

  get text() {
    return this.input.value;
  }

  set text(value) {
    this.input.value = value;
    this.#paint();
  }

  /** As if typed, so that it can be undone. */
  insert(text, start = this.input.selectionStart, end = this.input.selectionEnd) {
    this.input.focus();
    this.input.setSelectionRange(start, end);
    if (!document.execCommand("insertText", false, text)) this.input.setRangeText(text, start, end, "end");
    this.#paint();
    this.#show();
  }

  /** Both count from 1, as in error messages. */
  goTo(line, column) {
    const lines = this.text.split("\n");
    const before = [...lines.slice(0, line - 1), [...(lines[line - 1] ?? "")].slice(0, column - 1).join("")];
    const place = before.join("\n").length;
    this.input.focus();
    this.input.setSelectionRange(place, place);
  }

  #paint() {
    const parts = this.text.length > LONGEST_COLOURED ? this.text : coloured(this.text);
    this.copy.replaceChildren(h("code", {}, parts, "\n"));
  }

  #suggested(insisting) {
    if (this.text.length <= LONGEST_COLOURED) {
      return suggest(this.text, this.input.selectionStart, this.project, insisting);
    }
  }

  /** Whether the key belongs to the list of suggestions. */
  #handled({ key, ctrlKey, metaKey, shiftKey, isComposing }) {
    const isPlain = !(this.list.hidden || ctrlKey || metaKey || shiftKey || isComposing);
    if (ctrlKey && key === " ") this.#show(this.#suggested(true));
    else if (isPlain && key === "ArrowDown") this.#choose(this.#chosen + 1);
    else if (isPlain && key === "ArrowUp") this.#choose(this.#chosen - 1);
    else if (isPlain && (key === "Enter" || key === "Tab")) this.#accept(this.#offer.choices[this.#chosen]);
    else {
      if (/^(Escape|Enter|Arrow|Home|End|Page)/.test(key)) this.#show();
      return false;
    }
    return true;
  }

  #accept({ text }) {
    this.insert(text, this.#offer.start, this.#offer.end);
  }

  #show(offer = { choices: [] }) {
    this.#offer = offer;
    this.list.hidden = !offer.choices.length;
    this.input.removeAttribute("aria-activedescendant");
    if (this.list.hidden) return;
    const item = (choice, i) =>
      h("li", { id: `suggestion${i}`, role: "option", onclick: () => this.#accept(choice) },
        h("code", {}, choice.text), h("small", {}, choice.detail));
    this.list.replaceChildren(...offer.choices.map(item));
    this.#choose(0);
    const { left, bottom } = this.#boxOf(offer.start);
    this.list.style.left = `${Math.min(left, innerWidth - this.list.offsetWidth)}px`;
    this.list.style.top = `${bottom + 2}px`;
  }

  #choose(index) {
    const items = [...this.list.children];
    this.#chosen = (index + items.length) % items.length;
    items.forEach((item, i) => (item.ariaSelected = i === this.#chosen));
    this.input.setAttribute("aria-activedescendant", items[this.#chosen].id);
  }

  /** A textarea does not tell where a character is, but its copy does. */
  #boxOf(offset) {
    const walker = document.createTreeWalker(this.copy, NodeFilter.SHOW_TEXT);
    while (walker.nextNode() && offset >= walker.currentNode.length) offset -= walker.currentNode.length;
    const range = new Range();
    range.setStart(walker.currentNode, offset);
    range.setEnd(walker.currentNode, offset + 1);
    return range.getBoundingClientRect();
  }
}
