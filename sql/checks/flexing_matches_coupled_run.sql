select
    greatest(abs(flexed_bel - coupled_bel), abs(flexed_pvfp - coupled_pvfp)) / size as gap,
    format('scenario {}', scenario) as place
from protection_coupled_run
