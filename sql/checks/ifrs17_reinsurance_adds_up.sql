-- Each year, every balance of reinsurance held moves from its opening to its closing, which opens the next year or is
-- nil. The asset is the sum of its parts, and profit and OCI are the net cash flow plus its rise. Relative to the
-- largest amount in the group's life.
with amounts as (
    unpivot (
        select
            *,
            asset - bel - risk_adjustment - csm - claims_outstanding - claims_risk_adjustment - non_performance as rest
        from ifrs17_reinsurance_movements
    )
    on columns(* exclude (group_id, year, position, step)) into name balance value amount
),
years as (
    select
        group_id,
        balance,
        year,
        sum(amount) filter (step = 'opening') as opening,
        coalesce(sum(amount) filter (step not in ('opening', 'closing')), 0) as moved,
        sum(amount) filter (step = 'closing') as closing,
        max(max(abs(amount))) over (partition by group_id) as size
    from amounts
    group by group_id, balance, year
)
select
    (
        abs(opening + moved - closing)
        + abs(closing - lead(opening, 1, 0) over (partition by group_id, balance order by year))
        + if(balance = 'rest', abs(closing), 0)
        + if(balance = 'asset', coalesce(abs(profit + oci - net_cash_flow - moved), 'infinity'), 0)
    ) / greatest(size, 1) as gap,
    format('group {}, year {}, {}', group_id, year, balance) as place
from years
left join ifrs17_reinsurance_statement using (group_id, year)
