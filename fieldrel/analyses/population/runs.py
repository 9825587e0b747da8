FEW_PARTS = 100
one_by_one = iter
