// Talking to the server. Addresses are relative, so that the console also works under a proxy's path.

import { byId } from "./dom.js";

const BROKEN = "The connection broke before the answer was complete.";
const LAST_WORDS = '"fedq: this answer is incomplete: ';

let login = null;

/** Asks for the token if the server wants one. A refusal is thrown, with the server's message. */
export async function request(path, { fields, accept = "application/json", signal, tolerated } = {}) {
  for (;;) {
    const token = sessionStorage.getItem("token");
    const headers = { accept, ...(token && { authorization: `Bearer ${token}` }) };
    const body = fields && new URLSearchParams(fields);
    const response = await fetch(path, { method: body ? "POST" : "GET", headers, body, signal }).catch(() => {
      throw new Error("The server cannot be reached.");
    });
    if (response.ok || response.status === tolerated) return response;
    if (response.status !== 401) throw new Error((await response.text()).trimEnd() || response.statusText);
    await (login ??= askForToken(Boolean(token)).finally(() => (login = null)));
  }
}

export const json = async (path, options) => (await request(path, options)).json();

export const warningsOf = (response) => JSON.parse(response.headers.get("fedq-warnings") ?? "[]");

/** An answer in the W3C's JSON, cut to `most` rows. Hanging up after those cancels the rest of the query. */
export async function firstRows(response, most) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  const lines = [""]; // the opening, a line for each row, the closing, and an unfinished line
  while (lines.length <= most + 3) {
    const { done, value } = await reader.read().catch(() => {
      const reason = lines.find((line) => line.startsWith(LAST_WORDS));
      throw new Error(reason ? `The answer broke off: ${reason.slice(LAST_WORDS.length)}` : BROKEN);
    });
    if (done) return { ...JSON.parse(lines.join("")), more: false };
    for (const line of (lines.pop() + value).split("\n")) lines.push(line);
  }
  reader.cancel().catch(() => {}); // it may have broken by now, which no longer matters
  if (lines.slice(0, most + 2).some((line) => line.startsWith(LAST_WORDS))) throw new Error(BROKEN);
  return { ...JSON.parse(`${lines.slice(0, most + 1).join("").replace(/,$/, "")}]}}`), more: true };
}

/** A file is offered only once all of it has arrived. */
export async function save(response, name) {
  const blob = await response.blob().catch(() => {
    throw new Error(`${BROKEN} Nothing was saved.`);
  });
  const href = URL.createObjectURL(blob);
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
  return blob.size;
}

function askForToken(wasRefused) {
  const dialog = byId("login");
  byId("token").value = "";
  byId("refused").hidden = !wasRefused;
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => resolve(sessionStorage.setItem("token", byId("token").value.trim()));
  });
}
