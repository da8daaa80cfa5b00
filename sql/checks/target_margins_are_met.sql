select abs(results.result / results.premiums - tariffs.target_margin) as gap, format('tariff {}', tariffs.tariff) as place
from tariffs
left join tariff_results as results on results.tariff = tariffs.tariff and results.horizon = 'end'
where tariffs.target_margin is not null
