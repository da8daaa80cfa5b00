"""The optional terms of one contract, looked up from its row as docs/methodology/optional-terms.md says."""

from math import inf

from tests.reference.laws import completed_years, maturity_year


class Terms:
    def __init__(self, row, valuation_date):
        self.row, self.today = row, valuation_date
        self.seniority = completed_years(row["issue_date"], valuation_date)
        reserves = row["euro_reserve"] + row["unit_reserve"]
        held = row["unit_reserve"] / reserves if reserves else 0.0
        self.premium_unit_share = self.get("premium_unit_share", self.get("target_unit_share", held))

    def get(self, name, otherwise=0.0):
        return otherwise if self.row.get(name) is None else self.row[name]

    def reaches(self, name, year):
        """Whether the date, if any, is in that projection year or after it."""
        day = self.row.get(name)
        return day is None or (day > self.today and year <= maturity_year(day, self.today))

    def guarantee(self, year):
        """Net of fees."""
        rate = self.row["guaranteed_rate"]
        if not self.reaches("guarantee_end_date", year) or year > self.get("guarantee_years", year):
            rate = self.get("later_guaranteed_rate", min(rate, 0.0))
        return self.net(rate)

    def announced_rate(self, year):
        """Net of fees, or None if the file does not give that year's."""
        return (
            self.net(self.row["announced_rate"]) if year == 1 and self.row.get("announced_rate") is not None else None
        )

    def net(self, rate):
        return rate - self.row["fee_rate"] if self.row.get("guarantee_basis") == "gross" else rate

    def surrender_charge(self, year):
        seniority = self.seniority + year - 1
        if seniority >= self.get("surrender_charge_years", seniority + 1):
            return 0.0
        return max(self.get("surrender_charge") - seniority * self.get("surrender_charge_step"), 0.0)

    def has_floor(self, year):
        return completed_years(self.row["birth_date"], self.today) + year - 1 < self.get("death_floor_end_age", inf)

    def converts_in(self):
        """The year at whose end it becomes an annuity."""
        if self.get("annual_annuity") > 0:
            return 0
        year = maturity_year(self.row.get("annuity_start_date"), self.today)
        return inf if year in (None, maturity_year(self.row["maturity_date"], self.today)) else year

    def annuity_price(self, year, q):
        """At the end of `year`, of one euro at each later year end. `q` gives each year's death rate."""
        price, alive, rate = 0.0, 1.0, self.guarantee(self.converts_in() + 1)
        for later in range(year + 1, (maturity_year(self.row["maturity_date"], self.today) or 150) + 1):
            alive *= 1 - q(later)
            price += alive / (1 + rate) ** (later - year)
        return price

    def annuity_reserves(self, years, q, women):
        """Per euro of annuity, at the end of each year from the conversion."""
        if (start := self.converts_in()) > years:
            return {}
        bought = self.row["annual_annuity"] / self.row["euro_reserve"] if start == 0 else self.get("conversion_rate")
        if not bought and (price := self.annuity_price(start, women)):
            bought = 1 / price
        level = bought * self.annuity_price(start, q) or 1.0
        return {year: self.annuity_price(year, q) / level for year in range(start, years + 1)}

    def switched(self, euro, unit, year):
        """What leaves euros for units, and what comes back."""
        if year >= self.converts_in():
            return 0.0, unit
        if (target := self.row.get("target_unit_share")) is not None:
            return target * euro, (1 - target) * unit
        return self.get("switch_to_units") * euro, self.get("switch_to_euros") * unit

    def scaled(self, rate, factor):
        factor = self.get(factor, 1.0)
        return 1.0 if rate == 1 and factor > 0 else min(rate * factor, 1.0)
