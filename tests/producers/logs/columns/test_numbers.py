import pytest

from stream.money import format_money


def costs(log):
    return [format_money(cost) for cost in log.market.costs]


def priced(*cells, delimiter=","):
    rows = [f'a{number}{delimiter}"{cell}"\n' for number, cell in enumerate(cells)]
    return f"agent{delimiter}cost\n" + "".join(rows)


@pytest.mark.parametrize(
    ("cell", "clean"),
    [
        ("$1,200.00", "1200"),
        ("$30 USD per hour", "30"),
        ("US$30/hr", "30"),
        ("EUR 1.200,50", "1200.5"),
        ("1 200,50 €", "1200.5"),
        ("CHF 1'200.50", "1200.5"),
        ("Rs. 1,20,000", "120000"),
        ("Rs.500", "500"),
        ("30,- kr", "30"),
        ("1,200,000", "1200000"),
        ("0,125", "0.125"),
        ("1.200", "1.2"),
        ("$1,200", "1200"),
        ("$.50", "0.5"),
        ("\uff11\uff12", "12"),
        ("1e-9", "0.000001"),
    ],
)
def test_a_price_as_people_write_it(read, cell, clean):
    assert costs(read(priced(cell))) == [clean]


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("NaN", "not a finite number"),
        ("-inf", "not a finite number"),
        ("-3", "negative"),
        ("($3.50)", "negative"),
        ("\u22123", "negative"),
        ("1e13", "above the limit"),
        *(
            (cell, "not a number")
            for cell in ["5k", "$2M", "10-20", "1,2,3", "1 2", "1_0", "#REF!", "5%", "$5 EUR", "5²"]
        ),
    ],
)
def test_a_bad_cost_is_placed_and_explained(refusal, cell, cause):
    message = refusal(priced("1", cell))
    assert "file1, line 3, column 'cost': " in message and cause in message


@pytest.mark.parametrize(("cell", "delimiter"), [("1,200", ","), ("1.200", ";"), ("€1.200", ",")])
def test_an_ambiguous_number_needs_the_flag(read, refusal, cell, delimiter):
    log = priced("5", cell, delimiter=delimiter)
    assert "is ambiguous: give --decimal" in refusal(log)
    readings = {costs(read(log, decimal=mark))[1] for mark in ("point", "comma")}
    assert readings == {"1200", "1.2"}


@pytest.mark.parametrize(
    ("cells", "first"),
    [(["1,200", "3.5"], "1200"), (["1,200", "3,5"], "1.2"), (["1.200", "3,50"], "1200")],
)
def test_a_later_row_settles_the_decimal_mark(read, cells, first):
    log = read(priced(*cells))
    assert costs(log)[0] == first
    assert any("the decimal mark is a" in note for note in log.notes)


def test_another_column_settles_the_decimal_mark(read):
    assert costs(read("cost;value\n1.200;2,5\n")) == ["1200"]


def test_a_column_with_both_marks_settles_nothing(refusal):
    assert "ambiguous" in refusal(priced("1,200", "3.5", "3,5"))


def test_a_flag_that_the_column_contradicts_is_refused(refusal):
    assert "contradict --decimal comma" in refusal(priced("1.125", "3.5"), decimal="comma")


def test_a_lone_column_keeps_its_decimal_commas(read):
    assert costs(read("price\n1,5\n2\n")) == ["1.5", "2"]


def test_mixed_currencies_need_a_choice(read, refusal):
    log = priced("$30", "€25", "40 USD")
    assert "mixed currencies: '€25' follows '$30'" in refusal(log)
    assert "--currency" in refusal(log)
    kept = read(log, currency="usd")
    assert costs(kept) == ["30", "40"]
    assert "1 row left out for a cost that is not in usd (line 3)" in kept.warnings[0]


def test_two_kinds_of_dollar_are_mixed_currencies(refusal):
    assert "'$3 CAD' follows '$2 USD'" in refusal(priced("$1", "$2 USD", "$3 CAD"))


def test_a_currency_column_counts(read, refusal):
    log = "price,currency\n1,USD\n2,EUR\n"
    assert "mixed currencies" in refusal(log)
    assert costs(read(log, currency="€")) == ["2"]


def test_a_workbook_currency_format_counts(refusal, workbook):
    saved = workbook(Bids=[["price"], [(1, '"$"#,##0.00')], [(2, "#,##0.00\\ [$€-407]")]])
    assert "mixed currencies" in refusal(saved)


def test_periods_must_agree(read, refusal):
    assert "mixed periods" in refusal(priced("$30/hr", "$200 per day"))
    assert "1 cost with no period" in read(priced("$30/hr", "$9 an hour", "$200")).warnings[0]


def test_blank_costs_are_counted_or_refused(read, refusal):
    log = priced("1", "", "n/a", "4")
    assert costs(read(log)) == ["1", "4"]
    assert read(log).warnings[0].endswith("2 rows left out for a blank cost (first on line 3)")
    assert "line 3, column 'cost': a blank cost" in refusal(log, strict=True)


@pytest.mark.parametrize(
    "cell", ["Price: 12", "from 12", "ab 12 €", "Only $12", "$12 (negotiable)", "12†", "12[1]"]
)
def test_one_amount_beside_a_label_is_read_with_a_warning(read, cell):
    log = read(priced(cell))
    assert costs(log) == ["12"] and "are read as 12" in log.warnings[0]


@pytest.mark.parametrize(
    "cell",
    [
        *["10.- 20.-", "€10,-/20,-", "$10 to $20", "$2 million", "$2 (thousands)", "Lot 8"],
        *["12 cents", "JMD $500", "Mex$500", "$5 off", "2 for $5"],
    ],
)
def test_words_that_could_change_an_amount_are_refused(refusal, cell):
    assert "is not a number" in refusal(priced(cell))


def test_a_label_keeps_its_currency_and_period(refusal):
    assert "mixed currencies" in refusal(priced("From €8", "Price in CAD: $9"))
    assert "mixed periods" in refusal(priced("Hourly: $30", "$200 (per day)"))


@pytest.mark.parametrize(
    ("cell", "value"), [("1,5 M", 1.5e6), ("$2bn", 2e9), ("10k+", 1e4), ("12.5 %", 12.5)]
)
def test_a_value_may_have_a_suffix(read, cell, value):
    assert read(f'cost,value\n1,"{cell}"\n').market.agents[0].value == value


def test_a_position_may_not_have_a_suffix(refusal):
    assert "not a number" in refusal("cost,x,y\n1,100m,2\n", radius=1)
