-- Investments follow the cash, and own funds the result. Relative to the line's largest amounts on the path.
select
    abs(book_value + ceded_reserves - reserves - own_funds)
    / max(greatest(book_value, reserves, premiums, 1e-300)) over (partition by stress, line) as gap,
    format('path {}, year {}, {}', stress, year, line) as place
from orsa_lines
