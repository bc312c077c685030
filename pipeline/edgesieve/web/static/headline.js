// Connected or not, the main counts, and what qualifies them.

import { html, show } from "./dom.js";
import { judge } from "./figures.js";
import { count, moment, number, percent } from "./format.js";

export function tile(key, title, value, note) {
  return html(
    "div.panel.tile",
    { "data-figure": key },
    html("h2", {}, title),
    html("p.value", {}, value),
    html("p.quiet", {}, note),
  );
}

/** `standing` has the graph's `state`, and `since` when it has been so. */
function verdict(answer, { state, since, cut_off: cutOff }) {
  const [label, figures] = judge(answer.summaries) ?? [];
  const said = (mood, title, value, ...notes) => {
    const made = tile("verdict", title, value, notes.filter(Boolean).join(" · "));
    made.classList.add("verdict", mood);
    return made;
  };
  if (!figures) return said("unknown", "Connectivity", "Not tracked", "No summary of this graph counts components");
  if (figures.components === 0) return said("unknown", label, "Empty", "No vertex is in it");
  const components = figures.components != null && count(figures.components, "component");
  const largest = figures.largest != null && `the largest has ${count(figures.largest, "vertex", "vertices")}`;
  const caveats = [figures.as_of != null && `as of ${count(figures.as_of, "edge")}`, figures.ignores_deletions && "ignores deletions"];
  const start = since && `since ${moment(since)}`;
  if (state === "cut_off") return said("bad", label, `${number(cutOff)} cut off`, start, components, ...caveats);
  if (state === "split") return said("warn", label, "Split", start, components, largest, ...caveats);
  if (figures.connected) return said(figures.ignores_deletions ? "unknown" : "good", label, "Connected", components, ...caveats);
  if (figures.connected == null) return said("unknown", label, "In doubt", "The sketches cannot tell", ...caveats);
  return said("calm", label, components || "Not connected", largest, ...caveats);
}

function notices(answer) {
  const blind = Object.keys(answer.summaries).filter((label) => answer.summaries[label].ignores_deletions);
  return [
    !answer.complete &&
      html(
        "p.notice.bad",
        {},
        html("strong", {}, "Incomplete. "),
        "Input was lost or misread, or a limit turned edges away. These figures cover only the edges that were taken.",
      ),
    blind.length > 0 &&
      html(
        "p.notice.warn",
        {},
        html("strong", {}, `${count(answer.deletions, "deletion")} ignored `),
        `by ${blind.join(", ")}. The dynamic summary follows deletions.`,
      ),
  ];
}

/** `more` are further tiles. */
export function showHeadline(parent, answer, standing, ...more) {
  if (!parent.firstChild) parent.append(html("div.notices"), html("div.tiles"));
  const besides = [
    answer.deletions > 0 && count(answer.deletions, "deletion"),
    answer.self_loops > 0 && count(answer.self_loops, "self-loop"),
    answer.rejected > 0 && `${number(answer.rejected)} rejected`,
  ].filter(Boolean);
  const largest = judge(answer.summaries)?.[1].largest;
  const share = largest && answer.vertices && `${percent(largest, answer.vertices)} in the largest`;
  show(parent.firstChild, notices(answer));
  show(
    parent.lastChild,
    verdict(answer, standing),
    tile("edges", "Edges", number(answer.edges), besides.join(" · ") || "none rejected"),
    tile("vertices", "Vertices", number(answer.vertices), share || ""),
    more,
  );
}
