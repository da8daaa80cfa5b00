-- The cells that come from the runs must give the totals that the formula found. Relative as in templates_tie.
with risks as (
    select 'S.26.01' as template, rules, row_code, column_code, amount from s_26_01
    union all
    select 'S.26.03', rules, row_code, column_code, amount from s_26_03
    union all
    select 'S.26.04', rules, row_code, column_code, amount from s_26_04
),
shocks as (
    pivot risks on column_code in ('C0020', 'C0030', 'C0040', 'C0050', 'C0060', 'C0070', 'C0080') using any_value(amount)
),
obligations (kind, column_codes) as (
    values
        ('with profit participation', 'C0020'),
        ('unit-linked', 'C0030 C0040 C0050'),
        ('other life', 'C0060 C0070'),
        ('health', 'C0160 C0170')
),
gaps as (
    select
        rules,
        abs(greatest(C0020 - C0030 - (C0040 - C0050), 0) - C0060)
        + abs(greatest(C0020 - C0030 - (C0040 - C0070), 0) - C0080) as gap,
        format('row {} of {}', row_code, template) as place
    from shocks
    where C0030 is not null
    union all
    select
        rules,
        abs(sum(amount * (contains('R0230 R0240 R0250 R0260', row_code)::int - contains('R0030 R0270 R0280', row_code)::int))),
        format('the flows of S.12.01, {}', kind)
    from s_12_01
    join obligations on contains(column_codes, column_code)
    group by rules, kind
)
select gap / greatest(abs(assets), mcr, 1e-300) as gap, format('{} rules, {}', rules, place) as place
from gaps
join solvency using (rules)
