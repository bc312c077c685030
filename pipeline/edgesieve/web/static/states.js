// A graph's state in words. The worker decides it; see docs/dashboard.md.

export const STATES = new Map([
  ["cut_off", { title: "Cut off", tone: "bad", help: "Some vertices have no path to the graph's root" }],
  ["split", { title: "Split", tone: "warn", help: "It was connected, and is no longer" }],
  ["incomplete", { title: "Incomplete", tone: "warn", help: "Input was lost or misread, or a limit turned edges away" }],
  ["connected", { title: "Connected", tone: "good", help: "It is one component" }],
  ["apart", { title: "Apart", tone: "calm", help: "It has several components and was never whole, which is no alarm" }],
  ["unknown", { title: "Unknown", tone: "unknown", help: "It is empty, or no summary can tell whether it is connected" }],
]);

export const inTrouble = (counts) => counts.cut_off + counts.split + counts.incomplete;
