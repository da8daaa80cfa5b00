-- Each tie is a sum of cells that must equal a figure of `solvency`. Relative to the assets, or to the MCR if larger.
with cells as (
    select 'S.02.01' as template, rules, row_code, column_code, amount from s_02_01
    union all
    select 'S.12.01', rules, row_code, column_code, amount from s_12_01
    union all
    select 'S.23.01', rules, row_code, column_code, amount from s_23_01
    union all
    select 'S.25.01', rules, row_code, column_code, amount from s_25_01
    union all
    select 'S.28.01', rules, row_code, column_code, amount from s_28_01
),
ties (template, figure, added, taken, column_codes) as (
    values
        ('S.02.01', 'assets', 'R0070 R0220 R0230 R0270 R0360 R0380 R0410', 'R0790 R0800 R0840', 'C0010'),
        ('S.02.01', 'assets', 'R0080 R0110 R0120 R0140 R0150 R0160 R0190 R0500', 'R0040 R0070 R0790 R0800 R0840', 'C0010'),
        ('S.02.01', 'best_estimate', 'R0630 R0670 R0710', '', 'C0010'),
        ('S.02.01', 'risk_margin', 'R0640 R0680 R0720', '', 'C0010'),
        ('S.02.01', 'deferred_tax', 'R0780', 'R0040', 'C0010'),
        ('S.02.01', 'before_dividends', 'R1000 R0870', '', 'C0010'),
        ('S.02.01', 'before_dividends', 'R0500 R0870', 'R0900', 'C0010'),
        ('S.12.01', 'best_estimate', 'R0030', '', 'C0020 C0040 C0050 C0070 C0170'),
        ('S.12.01', 'best_estimate', 'R0200', 'R0100', 'C0150 C0210'),
        ('S.12.01', 'best_estimate', 'R0080 R0090', '', 'C0150 C0210'),
        ('S.12.01', 'risk_margin', 'R0100', '', 'C0020 C0030 C0060 C0160'),
        ('S.23.01', 'basic_own_funds', 'R0070 R0130 R0140 R0160', '', 'C0010'),
        ('S.23.01', 'own_funds', 'R0540', '', 'C0020 C0030 C0040 C0050'),
        ('S.23.01', 'mcr_own_funds', 'R0550', '', 'C0020 C0030 C0040'),
        ('S.25.01', 'bscr', 'R0010 R0020 R0030 R0040 R0060', '', 'C0040'),
        ('S.25.01', 'net_bscr', 'R0010 R0020 R0030 R0040 R0060', '', 'C0030'),
        ('S.25.01', 'scr', 'R0100 R0130 R0140 R0150', '', 'C0040 C0100'),
        ('S.25.01', 'scr', 'R0220', '', 'C0100'),
        ('S.28.01', 'scr', 'R0310', '', 'C0070'),
        ('S.28.01', 'mcr', 'R0400', '', 'C0070')
),
figures as (
    unpivot (
        select *, basic_own_funds + foreseeable_dividends as before_dividends, greatest(abs(assets), mcr, 1e-300) as size
        from solvency
    )
    on
        assets, best_estimate, risk_margin, deferred_tax, basic_own_funds, before_dividends, own_funds, mcr_own_funds,
        bscr, net_bscr, scr, mcr
    into name figure value expected
)
select
    abs(coalesce(sum(amount * (contains(added, row_code)::int - contains(taken, row_code)::int)), 0) - expected)
    / size as gap,
    format('{} rules, {} in {}', figures.rules, figure, ties.template) as place
from ties
join figures using (figure)
left join cells
    on cells.template = ties.template and cells.rules = figures.rules and contains(column_codes, column_code)
group by figures.rules, ties.template, figure, added, expected, size
