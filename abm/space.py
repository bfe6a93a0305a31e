"""The cities as a Mesa `Network`."""

from __future__ import annotations

import inspect
import weakref
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from mesa.discrete_space import Network

if TYPE_CHECKING:
    from abm.model import EpidemicModel


def city_network(model: EpidemicModel) -> Network:
    # Mesa 3.5 lays the graph out unless told not to, slowly and from the global generator.
    options = {"layout": None} if "layout" in inspect.signature(Network).parameters else {}
    graph = model.scenario.to_graph().to_undirected()
    network = Network(graph, random=model.random, **options)
    for index, name in enumerate(graph):
        network[name]._agents = _Residents(model, index)
    vars(network).pop("all_cells", None)  # it was cached with the cells' first, empty lists
    return network


class _Residents(Sequence[Any]):
    """Stands in for a cell's list of agents, which Mesa would search at every departure."""

    def __init__(self, model: EpidemicModel, city: int) -> None:
        self._model = weakref.proxy(model)  # Mesa caches neighbourhoods for the life of the process
        self._city = city

    def __len__(self) -> int:
        return int(self._model._population.counts[self._city].sum())

    def __getitem__(self, index: Any) -> Any:
        return self.copy()[index]

    def __iter__(self) -> Any:
        return iter(self.copy())

    def copy(self) -> list[Any]:
        self._model._make_persons()
        ids, _ = self._model._population.rows(self._city)
        return [self._model._persons[identity] for identity in ids.tolist()]
