"""A graph's figures. Those too costly for every answer are read on a schedule, and kept in its tally."""

from collections.abc import Mapping

from edgesieve.core.summary import Figures, Graph, Summary
from edgesieve.core.tally import Reading


class Readings:
    """Reads the figures of one graph's summaries. It has no state of its own."""

    def __init__(self, graph: Graph, summaries: Mapping[str, Summary]) -> None:
        self._graph, self._summaries = graph, summaries
        self.costly = tuple(
            label
            for label, each in summaries.items()
            if type(each).costly_figures is not Summary.costly_figures
        )
        """The labels of the summaries that may have costly figures."""

    @property
    def lagging(self) -> list[str]:
        """The summaries whose costly figures were read before the latest records."""
        tally = self._graph._tally
        now = tally.edges, tally.deletions, self._graph.vertices
        return [label for label, r in tally.readings.items() if (r.edges, r.deletions, r.vertices) != now]

    def refresh(self) -> None:
        """Bring the costly figures up to date."""
        for label in self.lagging:
            self._read_costly(label)

    def figures(self) -> dict[str, Figures]:
        """Each summary's figures by its label, with the costly ones as last read."""
        found = {}
        for label, summary in self._summaries.items():
            found[label] = self._with_costly(label) if label in self.costly else summary.figures()
        if self._graph._tally.may_have_lost_edges:
            for label, summary in self._summaries.items():
                if not summary.follows_deletions:
                    found[label]["ignores_deletions"] = True
        return found

    def _with_costly(self, label: str) -> Figures:
        tally = self._graph._tally
        if label not in tally.readings:
            self._read_costly(label)
        figures, reading = self._summaries[label].figures(), tally.readings.get(label)
        if reading is None:
            return figures
        return reading.figures | figures | ({"as_of": reading.edges} if label in self.lagging else {})

    def _read_costly(self, label: str) -> None:
        if (figures := self._summaries[label].costly_figures()) is not None:
            tally = self._graph._tally
            reading = Reading(tally.edges, tally.deletions, self._graph.vertices, figures)
            tally.readings = tally.readings | {label: reading}
