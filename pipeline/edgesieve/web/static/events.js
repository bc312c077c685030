// Events in words, and their list.

import { html, name, show } from "./dom.js";
import { count, number, words } from "./format.js";

const LISTED = 6;
const KINDS = new Map([
  ["connected", { title: "Connected", colour: "good", symbol: "triangle-up", sign: "▲" }],
  ["disconnected", { title: "Disconnected", colour: "warn", symbol: "triangle-down", sign: "▼" }],
  ["cut_off", { title: "Cut off", colour: "bad", symbol: "triangle-down", sign: "▼" }],
  ["restored", { title: "Restored", colour: "good", symbol: "triangle-up", sign: "▲" }],
  ["odd_cycle", { title: "Odd cycle", colour: "mark", symbol: "diamond", sign: "◆" }],
  ["limit_reached", { title: "Vertex limit reached", colour: "bad", symbol: "square", sign: "■" }],
  ["input_lost", { title: "Input lost", colour: "bad", symbol: "square", sign: "■" }],
  ["deletion_refused", { title: "Deletion refused", colour: "bad", symbol: "square", sign: "■" }],
  ["differs_from_table", { title: "Differs from its table", colour: "bad", symbol: "square", sign: "■" }],
]);

export const CAUSES = new Map([["add", "added"], ["delete", "deleted"], ["expiry", "expired"], ["hub", "at a hub"], ["forget", "forgotten"]]);

export const kindOf = (type) => KINDS.get(type) ?? { title: words(type), colour: "quiet", symbol: "circle", sign: "●" };

/** The record behind an event, in parts. `spell` gives each id its form. */
export function causeOf({ edge, op }, spell) {
  if (op === "vertex") return [spell(edge[0]), " declared"];
  return [spell(edge[0]), " – ", spell(edge[1]), op ? ` ${CAUSES.get(op) ?? op}` : ""];
}

function item(event) {
  const { title, colour, sign } = kindOf(event.type);
  const cause = event.edge ? causeOf(event, name) : (event.input ?? event.remedy);
  return html(
    "li",
    {},
    html(
      "div.heading",
      {},
      html("strong", {}, html(`span.sign.${colour}`, { "aria-hidden": "true" }, sign), title),
      html("span.quiet", {}, `at edge ${number(event.at)}`),
    ),
    html("p.quiet", {}, event.summary, event.summary && cause && ": ", cause),
  );
}

export function showEvents(parent, { events, thinned }) {
  const earlier = events.length - LISTED;
  show(
    parent,
    events.length > 0 && html("ul.list", {}, events.slice(-LISTED).reverse().map(item)),
    events.length === 0 && html("p.quiet", {}, "None yet. Connecting, splitting and the first odd cycle show here."),
    earlier > 0 &&
      html("p.quiet", {}, `The curves mark ${count(earlier, "earlier event")}${thinned ? ", a sample of all" : ""}.`),
  );
}
