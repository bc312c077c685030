// Drawing the curves with plotly, for the dashboard and for `analyze --plot`.

import { PALETTE, chartsOf } from "./charts.js";
import { html, show } from "./dom.js";
import { causeOf, kindOf } from "./events.js";
import { clipped, figure, number } from "./format.js";
import { colours } from "./theme.js";

// Plotly knows no time zones, so it is given the local wall clock.
function wallClock(time) {
  if (time == null) return null;
  const date = new Date(time);
  return new Date(date - date.getTimezoneOffset() * 60_000).toISOString().slice(0, -1);
}

const AXES = {
  edges: { title: "Edges", type: "linear", of: (each) => each.at ?? each.edges },
  log: { title: "Edges, log", type: "log", of: (each) => each.at ?? each.edges },
  time: { title: "Time", type: "date", of: (each) => wallClock(each.time) },
  event_time: { title: "Event time", type: "date", of: (each) => wallClock(each.event_time) },
};
const CONFIG = { displayModeBar: false, responsive: true, typesetMath: false, showTips: false };

/** Plotly reads a subset of HTML in every label. */
const literal = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

function lineTrace(line, points, axis, paint, isFilled) {
  const isLagging = (point) => line.mayLag && axis.type !== "date" && point.summaries[line.label]?.as_of != null;
  return {
    x: points.map((point) => (isLagging(point) ? point.summaries[line.label].as_of : axis.of(point))),
    y: points.map((point) => line.read(point) ?? null),
    name: literal(line.title),
    mode: points.length > 1 ? "lines" : "markers",
    line: { color: paint[line.colour], width: line.isContext ? 1.5 : 2.25, dash: line.dash },
    fill: isFilled ? "tozeroy" : "none",
    fillcolor: paint[line.colour].replace("rgb(", "rgba(").replace(")", ", 0.1)"),
    hovertemplate: "%{y:,}",
  };
}

function eventTrace(events, axis, paint) {
  const kinds = events.map((event) => kindOf(event.type));
  const cause = (event) => (event.edge ? `: ${causeOf(event, (id) => clipped(id, 32)).join("")}` : "");
  return {
    x: events.map(axis.of),
    y: events.map(() => 0),
    yaxis: "y2",
    mode: "markers",
    cliponaxis: false,
    marker: { size: 9, symbol: kinds.map((kind) => kind.symbol), color: kinds.map((kind) => paint[kind.colour]) },
    text: events.map((event, index) => literal(`${kinds[index].title} at ${number(event.at)}${cause(event)}`)),
    hovertemplate: "%{text}<extra></extra>",
  };
}

function layoutOf(chart, axis, paint, events, revision) {
  const common = { gridcolor: paint.line, zeroline: false, automargin: true, exponentformat: "SI", minexponent: 3 };
  const decades = { dtick: 1, tickformat: "~s" };
  // Only the latest of each kind gets a rule, or a graph that flickers would be striped.
  const latest = [...new Map(events.map((event) => [event.type, event])).values()];
  return {
    uirevision: revision,
    margin: { l: 40, r: 10, t: 6, b: 24 },
    paper_bgcolor: paint.panel,
    plot_bgcolor: paint.panel,
    font: { family: getComputedStyle(document.body).fontFamily, size: 11, color: paint.quiet },
    showlegend: false,
    hovermode: "x unified",
    hoverlabel: { bgcolor: paint.panel, bordercolor: paint.line, font: { color: paint.ink, size: 12 }, namelength: -1 },
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    xaxis: {
      ...common,
      type: axis.type,
      showgrid: false,
      nticks: axis.type === "date" ? 4 : 6,
      ticks: "outside",
      tickcolor: paint.line,
      tickangle: 0,
      spikecolor: paint.quiet,
      spikethickness: 1,
      ...(axis.type === "linear" && { rangemode: "nonnegative" }),
      ...(axis.type === "log" && decades),
      ...(axis.type !== "date" && { hoverformat: ",", unifiedhovertitle: { text: "%{x:,} edges" } }),
    },
    yaxis: {
      ...common,
      domain: [0, 0.92],
      fixedrange: true,
      type: "linear",
      nticks: 6,
      tickformat: ",~r",
      ticklabelstandoff: 6,
      ...(chart.ceiling ? { range: [0, chart.ceiling] } : { rangemode: "tozero", autorange: true }),
    },
    yaxis2: { overlaying: "y", range: [-1, 0], visible: false, fixedrange: true },
    shapes: latest
      .filter((event) => axis.of(event))
      .map((event) => ({
        type: "line",
        layer: "below",
        x0: axis.of(event),
        x1: axis.of(event),
        yref: "y domain",
        y0: 0,
        y1: 1,
        opacity: 0.6,
        line: { color: paint[kindOf(event.type).colour], width: 1, dash: "dot" },
      })),
  };
}

export class Curves {
  #axis = "edges";
  #shown;
  #choices = html("div.segments", { role: "radiogroup", "aria-label": "Draw the curves against" });
  #key = html("p.key");
  #grid = html("div.charts");

  /** `axes` are the keys of those to offer. Event time shows once an edge has one. */
  constructor(parent, axes = Object.keys(AXES)) {
    for (const key of axes) {
      const change = () => {
        this.#axis = key;
        this.redraw();
      };
      const radio = html("input", { type: "radio", name: "axis", value: key, change });
      this.#choices.append(html("label", {}, radio, AXES[key].title));
    }
    parent.append(html("div.heading.over-charts", {}, this.#key, this.#choices), this.#grid);
  }

  show(answer, history) {
    this.#shown = { answer, history };
    this.redraw();
  }

  redraw() {
    if (!this.#shown) return;
    const { answer, history } = this.#shown;
    if (this.#axis === "event_time" && !answer.event_time) this.#axis = "edges";
    for (const radio of this.#choices.querySelectorAll("input")) {
      radio.checked = radio.value === this.#axis;
      radio.parentElement.hidden = radio.value === "event_time" && !answer.event_time;
    }
    const kinds = [...new Set(history.events.map((event) => event.type))].map(kindOf);
    show(
      this.#key,
      kinds.map(({ title, colour, sign }) => html("span", {}, html(`span.sign.${colour}`, {}, sign), title)),
      history.loading && html("span", {}, "Reading older history…"),
    );
    const charts = chartsOf(answer);
    while (this.#grid.children.length > charts.length) {
      window.Plotly?.purge(this.#grid.lastChild.lastChild);
      this.#grid.lastChild.remove();
    }
    while (this.#grid.children.length < charts.length) {
      this.#grid.append(html("figure.panel", {}, html("figcaption.heading"), html("div.plot", { role: "img" })));
    }
    const paint = colours(...PALETTE, "good", "warn", "bad", "mark", "ink", "quiet", "line", "panel");
    charts.forEach((chart, index) => this.#draw(this.#grid.children[index], chart, paint));
  }

  #draw({ firstChild: caption, lastChild: plot }, chart, paint) {
    const { answer, history } = this.#shown;
    const axis = AXES[this.#axis];
    const key = ({ title, colour, dash, note }) =>
      html("span", {}, html(`span.swatch.${colour}.${dash ?? "solid"}`), title, note);
    show(caption, html("h2", {}, chart.title), html("p.key", {}, chart.lines.map(key)));
    const now = chart.lines.map((line) => `${line.title} ${figure(line.read(answer))}`);
    plot.ariaLabel = `${chart.title}. Now: ${now.join(", ")}`;
    if (!window.Plotly) return;
    const isFilled = (line) => !line.isContext && chart.lines.filter((l) => !l.isContext).length === 1;
    const traces = chart.lines.map((line) => lineTrace(line, history.points, axis, paint, isFilled(line)));
    const layout = layoutOf(chart, axis, paint, history.events, `${this.#axis} ${answer.graph}`);
    window.Plotly.react(plot, [...traces, eventTrace(history.events, axis, paint)], layout, CONFIG);
  }
}
