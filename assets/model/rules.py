"""The rules of a model's file: checked, compiled, and explained when they fail. The built-in ones are such a file."""

import ast
import inspect
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from threading import RLock
from typing import Any

import numpy as np

from maille.assets.model import mistakes
from maille.assets.model.declarations import Declaration, DeclaredRule
from maille.assets.model.loading import ModelCode, first_line
from maille.assets.model.silent import refuse_silent_mistakes
from maille.kernels.savings.lanes import Record
from maille.kernels.savings.rule_calls import SECTIONS
from maille.kernels.savings.rule_inputs import AS_TUPLE, Contract
from maille.kernels.savings.rule_loops import KINDS, arguments_at_fault, compile_loop
from maille.warehouse.errors import Caution, InputError, Notify
from maille.warehouse.text import quoted, suggestion

BUILT_IN = ModelCode("built_in_rules.py", files("maille").joinpath("built_in_rules.py").read_text(encoding="utf-8"))
MARKET = ["rate", "equity", "equity_return"]
_COMPILING = RLock()  # so that threads share one loop, which then lives as long as the process


@dataclass(frozen=True)
class CompiledRule:
    """The rule that is declared at one `line` of a model."""

    code: ModelCode
    line: int

    @property
    def declared(self) -> DeclaredRule:
        return next(each for each in self.code.declared(DeclaredRule) if each.line == self.line)

    @property
    def definition(self) -> ast.FunctionDef:
        return self.code.definition(self.declared)

    @property
    def address(self) -> int:
        with _COMPILING:
            return int(_loop(self).address)

    @property
    def is_built_in(self) -> bool:
        return self.code == BUILT_IN

    def may_read(self, name: str) -> bool:
        return name in _attributes(self)

    def failure(self, caller: Record, place: str) -> InputError:
        rule, lane = self.declared, caller["fault"]["lane"]
        kind, arguments = KINDS[rule.name], arguments_at_fault(rule.name, caller)
        try:
            with np.errstate(all="ignore"):
                answer = rule.function(*arguments)
            answer = answer if answer is None or kind.is_allocation else caller["answer"][lane]
            line, cause = None, f"It gave {_shown(answer)}, and must give {kind.expected}."
        except Exception as error:
            line, cause = mistakes.in_running(error, self.code.name)
        seen = [
            f"{owner}.{name} = {_shown(value)}"
            for owner, argument in zip(kind.arguments, arguments, strict=True)
            for name, value in argument._asdict().items()
            if self.may_read(name) and not isinstance(value, tuple)
        ]
        given = f" It was given {', '.join(seen)}." if seen else ""
        return self.code.error(line or self.definition.lineno, f"rule {rule.name} failed in {place}. {cause}{given}")


def rules_of(code: ModelCode) -> dict[tuple[str | None, str], CompiledRule]:
    """Return a model's rules by fund, which is None for the company's, and by name."""
    rules: dict[tuple[str | None, str], CompiledRule] = {}
    for each in code.declared(DeclaredRule):
        rule = CompiledRule(code, each.line)
        if each.name not in KINDS:
            raise code.error(rule.definition.lineno, f"{each.name} is no rule. {suggestion(each.name, list(KINDS))}")
        if rules.setdefault((each.fund, each.name), rule) != rule:
            whose = "the company" if each.fund is None else f"fund {quoted(each.fund)}"
            raise code.error(each.line, f"{whose} already has a rule {each.name}. Keep one, or give each its fund.")
        _check_uses(rule)
        refuse_silent_mistakes(code, rule.definition)
    return rules


def review(code: ModelCode, notify: Notify) -> None:
    """Compile a model's rules, so that a mistake is found before any work, and warn of those that are not declared."""
    for rule in rules_of(code).values():
        _ = rule.address
    declared = {each.line for each in code.declared(Declaration)}
    idle = KINDS.keys() - {node.id for node in ast.walk(code.tree) if isinstance(node, ast.Name)}
    for node in code.tree.body:
        if isinstance(node, ast.FunctionDef) and node.name in idle and first_line(node) not in declared:
            notify(Caution(f"{code.name}, line {node.lineno}: {node.name} is not used. Write @maille.rule above it."))


@cache
def _loop(rule: CompiledRule) -> Any:
    declared, code = rule.declared, rule.code
    function: Any = code.compilable(declared.function)
    try:
        with code.compiling(declared):
            return compile_loop(declared.name, function, code.key_of(declared.function))
    except InputError:
        if not function.signatures:
            raise
        # The function itself compiled, so the loop could not use its result.
        expected = KINDS[declared.name].expected
        raise code.error(rule.definition.lineno, f"{declared.name} must return {expected}.") from None


@cache
def _attributes(rule: CompiledRule) -> set[str]:
    """Return the attributes that the rule names, or that the other functions which it may call do."""
    own, used = rule.definition, {node.id for node in ast.walk(rule.code.tree) if isinstance(node, ast.Name)}
    idle = [node for node in rule.code.tree.body if isinstance(node, ast.FunctionDef) and node.name not in used]
    nodes = (node for part in (own, *rule.code.tree.body) if part is own or part not in idle for node in ast.walk(part))
    return {node.attr for node in nodes if isinstance(node, ast.Attribute)}


def _check_uses(rule: CompiledRule) -> None:
    """Refuse at its line an argument that is missing, changed, or asked for what it lacks."""
    declared, code, definition = rule.declared, rule.code, rule.definition
    kind, names = KINDS[declared.name], [each.arg for each in definition.args.args]
    try:
        inspect.signature(declared.function).bind(*kind.arguments)
    except TypeError:
        raise code.error(definition.lineno, f"{declared.name} takes ({', '.join(kind.arguments)}).") from None
    fields = {"contract": Contract._fields, "fund": AS_TUPLE[kind.fund]._fields, "market": MARKET}
    known = {name: fields[role] for name, role in zip(names, kind.arguments, strict=False)}
    for name in [name for name in known if known[name] is fields["fund"]]:
        known |= {f"{name}.{section}": own._fields for section, own in SECTIONS.items()}
    for node in ast.walk(definition):
        if isinstance(node, ast.Attribute) and (owner := ast.unparse(node.value)) in known:
            if not isinstance(node.ctx, ast.Load):
                raise code.error(node.lineno, f"a rule cannot change {owner}. It only returns its decision.")
            if node.attr not in known[owner]:
                cause = mistakes.unknown(node.attr, f"in {declared.name}, {owner}", list(known[owner]))
                raise code.error(node.lineno, cause)


def _shown(value: Any) -> str:
    if isinstance(value, tuple | list | np.ndarray):
        return f"({', '.join(map(_shown, value))})"
    return "nothing" if value is None else f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:.6g}"
