"""Small fleets as `units` files."""


def units_file(*lots, part="P"):
    """Each lot is (ship date, size, {fail date: count}) and perhaps a plant. Units are installed as shipped."""
    lines = ["serial_number,part_number,ship_date,install_date,fail_date,plant,reason"]
    for shipped, size, failures, *plant in lots:
        failed = [date for date, count in failures.items() for _ in range(count)]
        for number in range(size):
            date = failed[number] if number < len(failed) else ""
            reason = ("worn", "dead")[number % 2] if date else ""
            lines.append(f"{len(lines):06d},{part},{shipped},{shipped},{date},{''.join(plant)},{reason}")
    return "\n".join(lines)


def monthly_lots(failures, size=1000, part="P"):
    """A lot on the first of each month from January 2023, with these many failures on its 20th."""
    months = [f"{2023 + number // 12}-{number % 12 + 1:02d}" for number in range(len(failures))]
    lots = [(f"{month}-01", size, {f"{month}-20": count}) for month, count in zip(months, failures, strict=True)]
    return units_file(*lots, part=part)
