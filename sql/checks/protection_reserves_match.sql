-- Gaps of opposite signs do not offset each other. Sums are decimal, so that their order does not matter.
select
    sum(abs(stated_reserve - reserve)::decimal(38, 4))::double
    / greatest(sum(greatest(abs(stated_reserve), abs(reserve))::decimal(38, 4))::double, 1) as gap,
    format('product {}', product) as place
from protection_contracts
where stated_reserve is not null
group by product
