"""What every stage has, and a choice of one of its methods."""

import importlib
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

from satra.errors import InputError
from satra.model.boundary import Boundary
from satra.model.instance import Instance
from satra.model.plan import Plan
from satra.model.search import Method, MethodOptions, Result, Search
from satra.pipeline.plugins import load_plugin, plugin_names, result_flaws
from satra.scenario.messages import suggestion, validated
from satra.scenario.settings import Scenario, StageSettings


@dataclass(frozen=True, eq=False)
class Stage:
    name: str
    seed_index: int  # never changes, so that a new stage leaves the plans of the others as they are
    methods: Mapping[str, str]  # satra's own, each by its module, which is imported only when chosen
    default: str
    problem: Callable[[Instance, Plan], Any]
    apply: Callable[[Instance, Plan, Any], Plan]  # the plan with a solution in it
    flaws: Callable[[Any, Any], Iterator[str]]  # in the form of a solution to a problem
    resume: Callable[[Any, Boundary], tuple[Any, Any]]  # the problem with the costs of change, and a start for it
    direction: str | None = None  # whose demand it weighs, so that its method must honour that one's obligations
    inherit: Callable[[Instance, Any, Boundary], Any] | None = None  # what a solution takes over before it is applied
    shares_plugins_with: str | None = None  # a stage that poses the same problem
    opposite: "Stage | None" = None  # the later stage whose bands take the other hand
    seamless: Collection[str] | None = None  # the methods that can be solved slice by slice; None for all, plug-ins too

    def choose(self, method: str | None = None, **options: Any) -> "Choice":
        """A method by its name, or else the default."""
        return self.chosen_by(StageSettings(method=method, **options))

    def chosen_by(self, settings: StageSettings, source: str = "the scenario") -> "Choice":
        name = settings.method or self.default
        package = None
        offered_to = self.shares_plugins_with or self.name
        if name in self.methods:
            method = cast(Method, importlib.import_module(self.methods[name]))
        elif plugin := load_plugin(offered_to, name, source):
            method, package = plugin
        else:
            known = [*self.methods, *plugin_names(offered_to)]
            raise InputError(f"{source}: {self.name}.method: no method {name!r}; {suggestion(name, known)}")
        return Choice(self, name, method, validated(method.Options, settings.model_extra, source, self.name), package)


class Choice(NamedTuple):
    stage: Stage
    name: str
    method: Method
    options: MethodOptions
    package: str | None  # of a plug-in

    @property
    def honours(self) -> frozenset[str]:
        return frozenset(getattr(self.method, "HONOURS", ()))

    @property
    def needs_groups(self) -> bool:
        return hasattr(self.method, "needs_groups") and bool(self.method.needs_groups(self.options))

    @property
    def needs_whole_horizon(self) -> bool:
        return self.needs_groups or not (self.stage.seamless is None or self.name in self.stage.seamless)

    def check_scenario(self, scenario: Scenario) -> None:
        if hasattr(self.method, "check_scenario"):
            self.method.check_scenario(scenario, self.options)

    def invalid(self, flaw: str) -> InputError:
        return InputError(
            f"{self.stage.name}.method: {self.name}, from {self.package}, returned an invalid solution: {flaw}. "
            "Repair that package, or name another method"
        )

    def solve(self, problem: Any, search: Search[Any]) -> Result[Any]:
        result = self.method.solve(problem, self.options, search)
        if self.package:
            flaw = next(result_flaws(result), None) or next(self.stage.flaws(problem, result.solution), None)
            if flaw:
                raise self.invalid(flaw)
        return result
