"""EIOPA's dictionary and validation rules, as the package `solvency2` holds them, applied to maille's templates.

That package is under the GPL, so only tests use it. It evaluates a rule, with EIOPA's arithmetic of intervals. This
module finds the cells that a rule reads.
"""

import re
from functools import cache
from itertools import product
from typing import NamedTuple

from solvency2._core.reporting_arithmetic import ReportingNumber
from solvency2._core.reporting_expression import evaluate
from solvency2._core.reporting_values import expand_qname
from solvency2.reporting import reporting_catalog, reporting_data

from maille.warehouse.schema.solvency.templates import LAYOUTS

VERSIONS = {"2016": "2.8.2-hotfix", "2027": "2.10.0"}
# The annual variant for a solo undertaking, which has the most cells.
ANNUAL = tuple({f"{layout.code}.01." for layout in LAYOUTS.values()})
DECIMALS = {"euros": 2, "decimal": 10}
SELECTOR = re.compile(r"\{ ?[a-z]+: [^{}]*\}")
# Figures under article 112 would be an extra report, so this filter keeps every cell of ours.
REGULAR_REPORT = "filter: dim(this(), [s2c_dim:AO]) = [s2c_AO:x0], "


class Outcome(NamedTuple):
    ran: set[str]  # the rules that read at least one filled cell
    idle: set[str]  # those that read none, and so do not apply
    failures: dict[str, list[str]]  # by rule: the rows or columns of its scope in which it fails


def cells_of(tables, rules):
    """The unit and the value of each cell, by template, row and column."""
    return {
        (layout.code, row["row_code"], row["column_code"]): (row.get("unit", "euros"), row.get("text") or row["amount"])
        for table, layout in LAYOUTS.items()
        for row in tables[table.name].filter(rules=rules).iter_rows(named=True)
    }


def _fields(selector):
    pairs = (part.partition(":") for part in selector.strip("{ }").replace(REGULAR_REPORT, "").split(","))
    fields = {key.strip(): value.strip() for key, _, value in pairs}
    assert set(fields) <= {"t", "m", "r", "c", "z", "dv", "seq", "id", "f", "fv"}, f"cannot evaluate {selector}"
    return fields


def _codes(text):
    return [code.strip() for code in text.split(";")]


class Taxonomy:
    def __init__(self, version):
        def data(category):
            return reporting_data(category, technical_version=version)["tables"]

        self.namespaces = reporting_catalog(technical_version=version)["xbrl_namespace_bindings"]
        self.metrics = {}  # of each cell that may be filled
        for cell in data("cells")["mTableCell"]:
            table, *codes = (cell["BusinessCode"] or "").strip("{}").split(",")
            if table.startswith(ANNUAL) and not cell["IsShaded"]:
                by_axis = {code[0]: code for code in codes}
                self.metrics[table[:7], by_axis.get("R"), by_axis.get("C")] = re.search(r"MET\((.*?)\)", cell["DPS"])[1]

        dictionary = data("dictionary")
        members = {member["MemberID"]: member["MemberXBRLCode"] for member in dictionary["mMember"]}
        self._lists = {
            members[m["CorrespondingMemberID"]].lower(): m["ReferencedHierarchyID"] for m in dictionary["mMetric"]
        }
        self._choices = {
            (node["HierarchyID"], number[1]): members[node["MemberID"]]
            for node in dictionary["mHierarchyNode"]
            if (number := re.match(r"(\d+) - ", node["HierarchyNodeLabel"] or ""))
        }

        self.rules = []
        for rule in data("rules")["vValidationRuleExpressions"]:
            tables, metrics = (re.findall(name, rule["Rule"]) for name in (r"\bt: ([A-Z]+\.[\d.]+)", r"\bm: \[(.*?)\]"))
            on_tables, on_metrics = all(t.startswith(ANNUAL) for t in tables), set(metrics) <= {*self.metrics.values()}
            if (tables or metrics) and on_tables and on_metrics:
                self.rules.append(rule)

    def validate(self, cells, rules=None):
        """Evaluate these `rules`, or all that involve only our templates. One that cannot be evaluated raises."""
        facts = {place: self._fact(place, *cell) for place, cell in cells.items()}
        outcome = Outcome(set(), set(), {})
        for rule in self.rules if rules is None else rules:
            code, text = rule["ValidationCode"], rule["Rule"]
            assert not (rule["Filter"] or rule.get("Precondition")), f"cannot evaluate {code}"
            assert set(re.findall(r"s2c_dim:(\w+)", rule["Join"] or "")) <= {"AO"}, f"cannot evaluate {code}"
            selectors, read = {each: _fields(each) for each in SELECTOR.findall(text)}, False
            for scope in self._scopes(rule, selectors.values(), facts):
                found = {each: _selected(fields, scope, facts) for each, fields in selectors.items()}
                if not any(found.values()):  # as in XBRL, a rule applies where at least one of its cells is filled
                    continue
                read = True
                bound = {each: self._bound(selectors[each], values, code) for each, values in found.items()}
                passes = evaluate(text, bound.__getitem__, namespaces=self.namespaces)
                assert isinstance(passes, bool), code
                if not passes:
                    outcome.failures.setdefault(code, []).append(" ".join(scope.values()))
            (outcome.ran if read else outcome.idle).add(code)
        return outcome

    def _fact(self, place, unit, value):
        if unit in DECIMALS:
            return ReportingNumber.reported(f"{value:.{DECIMALS[unit]}f}", DECIMALS[unit])
        if unit == "code" and (choices := self._lists[self.metrics[place]]):
            return expand_qname(self._choices[choices, f"{value:g}"], self.namespaces)
        return value if unit == "text" else f"{value:g}"

    def _scopes(self, rule, selectors, facts):
        """The coordinates for which a rule is repeated: those of its scope or its lists, or its metric's cells."""
        if metrics := {fields["m"].strip("[]") for fields in selectors if "m" in fields}:
            [metric] = metrics
            return [dict(zip("trc", place, strict=True)) for place in facts if self.metrics[place] == metric]
        scope = [_fields(each) for each in SELECTOR.findall(rule["Scope"] or "")]
        axes = {axis: _codes(fields[axis]) for fields in scope for axis in "rc" if axis in fields}
        for fields in selectors:
            axes |= {x: _codes(fields[x]) for x in "rc" if ";" in fields.get(x, "") and fields["seq"] == "False"}
        return [dict(zip(axes, codes, strict=True)) for codes in product(*axes.values())]

    def _bound(self, fields, values, code):
        if not values and ("dv" in fields or fields["seq"] == "False"):
            assert "dv" in fields, f"{code} needs a cell that is not filled: {fields}"
            defaults = {"0": [ReportingNumber(0)], "emptySequence()": [], "[Default]": [expand_qname("Default", {})]}
            values = defaults[fields["dv"]]
        return values if fields["seq"] == "True" or not values else values[0]


def _selected(fields, scope, facts):
    def codes(axis):
        is_scoped = axis not in fields or (";" in fields[axis] and fields["seq"] == "False")
        return [scope[axis]] if is_scoped else _codes(fields[axis])

    return [facts[place] for place in product([codes("t")[0][:7]], codes("r"), codes("c")) if place in facts]


@cache
def taxonomy(rules):
    """The version of EIOPA's taxonomy that goes with a regime."""
    return Taxonomy(VERSIONS[rules])
