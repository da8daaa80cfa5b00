"""A slow, plain protection contract, from docs/methodology/protection-model.md. Reserves are sums, not recursions."""

from collections import defaultdict
from functools import cache


class Contract:
    """`row` is as in protection_contracts. `priced` and `expected` give a yearly death rate by age.

    Time is in steps since issue, of which a year has `n`.
    """

    def __init__(self, row, product, priced, expected):
        self.row, self.product, self.priced, self.expected = row, product, priced, expected
        self.n = n = 1 if row["months_since_anniversary"] is None else 12
        self.term, self.premium_term = n * (row["term"] or 10**3), n * (row["premium_term"] or 10**3)
        self.single, self.frequency = row["premium_term"] == 1, row["premium_frequency"] or 1
        self.loading = product.single_loading if self.single else product.premium_loading
        self.dates = range(0, self.premium_term, n // self.frequency)  # of the instalments
        self.reserve = cache(self.reserve)

    def of_a_step(self, yearly):
        return 1 - (1 - yearly) ** (1 / self.n)

    def paid(self, step, premium):
        return premium / self.frequency * len(range(0, min(step + 1, self.premium_term), self.dates.step))

    def death_benefit(self, step, assured, premium, refund):
        if self.product.kind == "pure_endowment":
            return refund + self.product.death_refund * self.paid(step, premium)
        if step >= self.n * self.product.waiting_years:
            return assured
        return self.paid(step, premium) * (self.product.early_death == "premiums")

    def reserve(self, step, assured, premium=0.0, net=0.0, refund=0.0):
        """At the start of a step, before its premium. `refund` is what a paid-up pure endowment pays on death."""
        total, worth, v = 0.0, 1.0, (1 + self.row["technical_rate"]) ** (-1 / self.n)
        while step < self.term and worth:
            q = self.of_a_step(self.priced(self.row["issue_age"] + step // self.n))
            total += worth * (self.product.sum_loading / self.n * assured - net / self.frequency * (step in self.dates))
            total += worth * v * q * self.death_benefit(step, assured, premium, refund)
            worth, step = worth * v * (1 - q), step + 1
        return total + worth * assured * ("endowment" in self.product.kind)

    def tariff(self):
        return self.reserve(0, self.row["sum_at_issue"]) / -self.reserve(0, 0.0, 1.0, 1 - self.loading)

    def reduced(self, step, value, paid):
        """The terms of the paid-up cover that a reserve buys, once premiums of `paid` have been."""
        cost = self.reserve(step, 0.0, refund=1.0)
        refund = min(self.product.death_refund * paid, value / cost) if cost else 0.0
        return (value - refund * cost) / self.reserve(step, 1.0), 0.0, 0.0, refund

    def project(self, forwards, inflation, stress, horizon=None):
        """The opening reserve, and each flow by step from 0."""
        row, product, n, flows = self.row, self.product, self.n, defaultdict(lambda: defaultdict(float))
        premium, rate = row["premium"], row["technical_rate"]
        start = n * row["seniority"] + (row["months_since_anniversary"] or 0)
        prepaid = start in self.dates and (row["prepaid"] if n == 1 else row["months_to_premium"] > 0)
        net = min(premium, self.tariff()) * (1 - self.loading)
        # Each part is a share of the row, with the sum that the whole row would have, its premium, its net premium and
        # its refund.
        parts = [(1.0, row["sum_assured"] * row["year_covered"], premium, net, 0.0)]
        opening = reserve = max(self.reserve(start, *parts[0][1:]) + net / self.frequency * prepaid, 0)

        def leaving(rates, step):
            usual = rates[min(step // n, len(rates) - 1)]
            return self.of_a_step(min(max(usual * (1 + stress.lapses), usual - stress.largest_fall), 1))

        def penalty(step):
            return product.surrender_penalty * (step < n * product.penalty_years)

        if share := stress.surrendered:
            pays_on = start + prepaid <= self.dates[-1] and premium > 0
            if product.surrender or pays_on:
                parts, reserve = [(1 - share, *parts[0][1:])], (1 - share) * opening
            if product.surrender:
                flows["immediate_surrenders"][0] = paid = share * opening * (1 - penalty(start))
                flows["expenses"][0] = paid * product.on_claims * (1 + stress.expenses)
            elif pays_on and "endowment" in product.kind:
                parts.append((share, *self.reduced(start, opening, self.paid(start + prepaid - 1, premium))))
                reserve += share * opening

        for t, step in enumerate(range(start, self.term)):
            cashed = step in self.dates and not (t == 0 and prepaid)
            first = product.commission if product.first_commission is None else product.first_commission
            commission = product.single_commission if self.single else first if step < n else product.commission
            cost = product.per_contract / n + product.acquisition * (cashed and step == 0)
            count = sum(part[0] for part in parts) * row["policy_count"] * row["year_covered"]
            costs = count * cost * (1 + inflation + stress.inflation) ** (t // n) + product.on_reserve / n * reserve
            flows["expenses"][t] += costs * (1 + stress.expenses)
            flows["policy_count"][t] = count
            q = self.expected(row["issue_age"] + step // n)
            if q < 1:
                q = self.of_a_step(min(min(q * product.mortality_factor, 1) * (1 + stress.deaths), 1))
                q = min(q + stress.first_deaths / n * (t < n), 1)
            revaluation = max(product.profit_share * forwards[t // n] - rate, 0) / (1 + rate) * min((step + 1) / n, 1)
            revaluation *= product.profit_share > 0 and t % n + 1 == (row["months_to_sharing"] or 1)
            unit, left, reserve = self.reserve(step + 1, 1.0), [], 0.0
            for share, assured, premium, net, refund in parts:
                instalment = share * premium / self.frequency * cashed
                flows["premiums"][t] += instalment
                flows["commissions"][t] += instalment * commission * (1 + stress.commissions)
                flows["deaths"][t] += share * q * self.death_benefit(step, assured, premium, refund)
                alive = share * (1 - q)
                held = assured * unit + self.reserve(step + 1, 0.0, premium, net)
                held += refund and refund * self.reserve(step + 1, 0.0, refund=1.0)
                bonus = max(held, 0) * revaluation
                flows["profit_sharing"][t] += alive * bonus
                held, raised = held + bonus, assured + (bonus / unit if bonus else 0)
                if step + 1 == self.term or (t + 1) / n == horizon:
                    flows["maturities"][t] += alive * max(held, 0)
                    continue
                pays_on = step < self.dates[-1] and premium > 0
                lapse = leaving(product.lapses, step) * (product.surrender or pays_on)
                stop = pays_on and leaving(product.paid_up, step)
                flows["surrenders"][t] += alive * lapse * max(held, 0) * (1 - penalty(step + 1)) * product.surrender
                left.append((alive * (1 - lapse) * (1 - stop), raised, premium, net, refund))
                if stop:
                    terms = self.reduced(step + 1, max(held, 0), self.paid(step, premium))
                    left.append((alive * (1 - lapse) * stop, *terms))
                reserve += alive * (1 - lapse) * max(held, 0)
            paid = flows["deaths"][t] + flows["surrenders"][t] + flows["maturities"][t]
            flows["claim_expenses"][t] = paid * product.on_claims * (1 + stress.expenses)
            flows["reserve"][t] = reserve
            if not (parts := [part for part in left if part[0]]):
                break
        return opening, flows

    def by_year(self, flows, forwards, years):
        """Each of `flows` as a list by year, with the interest that carries it to the start or the end of that year."""
        n, yearly = self.n, {}
        for name, steps in flows.items():
            yearly[name] = [0.0] * years
            for t, amount in steps.items():
                year, step = divmod(t, n)
                if name in ("policy_count", "reserve"):
                    amount *= step == (0 if name == "policy_count" else n - 1)
                elif name in ("premiums", "commissions", "expenses"):
                    amount /= (1 + forwards[year]) ** (step / n)
                elif name in ("deaths", "surrenders", "maturities", "claim_expenses"):
                    amount *= (1 + forwards[year]) ** (1 - (step + 1) / n)
                yearly[name][year] += amount
        return yearly
