"""The console, in headless Chromium."""

import csv
import io
import re

import pytest
from playwright.sync_api import expect

from tests.server.museum import ENDLESS, FAILING, HELD, HOSTILE, LOANS, MARKUP, NOTES, TITLES
from tests.support.browser import chromium
from tests.support.serving import served
from tests.views.school import entry, school

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def blank(browser):
    """Whatever a test does, no script may fail or be injected, and nothing may be asked of another host."""
    page = browser.new_page()
    faults, urls = [], []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: "Content Security Policy" in message.text and faults.append(message.text))
    page.on("request", lambda request: urls.append(request.url))
    yield page
    assert page.evaluate("window.hacked") is None and page.locator("body img:not(h1 img), body script").count() == 0
    assert faults == [] and all(url.startswith(page.evaluate("location.origin") + "/") for url in urls)
    page.close()


@pytest.fixture
def page(blank, server):
    blank.goto(server.url)
    expect(blank.locator("textarea")).not_to_have_value("")
    return blank


def press(page, button, query):
    page.fill("textarea", query)
    page.get_by_role("button", name=button, exact=True).click()


def downloaded(page, query, format_):
    page.fill("textarea", query)
    page.select_option("#format", label=format_)
    with page.expect_download() as download:
        page.click("#download")
    return download.value.path().read_bytes()


def test_a_query_is_typed_highlighted_and_run(page):
    page.fill("textarea", "")
    page.keyboard.type(TITLES)
    page.keyboard.press("Control+Enter")
    expect(page.locator("#results td")).to_have_text(["Dawn", "Dusk"])
    expect(page.locator("#editor .keyword")).to_have_text(["SELECT", "a", "ORDER", "BY"])
    expect(page.locator("#status")).to_contain_text("2 rows")
    expect(page.locator(".warning")).to_contain_text("not used in full")


@pytest.mark.parametrize(
    ("before", "typed", "completed"),
    [
        ("", "sel", "SELECT"),
        ("ASK { ?w a ", ":Pa", ":Painting"),
        ("ASK { ?w a ", "exhi", ":Work"),  # by its label
        ("ASK { ?work :title ?t . ", "?w", "?work"),
        ("PREFIX long: <http://example.org/> ASK { ?w ", "long:len", "long:lentTo"),
    ],
)
def test_completion(page, before, typed, completed):
    page.fill("textarea", before)
    page.keyboard.type(typed)
    page.keyboard.press("Enter")
    page.keyboard.press("Enter")
    expect(page.locator("textarea")).to_have_value(f"{before}{completed}\n")


def test_classes_show_their_sources_and_their_members(page):
    page.fill("#filter", "loan")
    expect(page.locator("#vocabulary .chip.inferred")).to_have_text(["loans"])
    page.get_by_role("button", name=":Loan").click()
    expect(page.locator("#results td")).to_have_count(2)


def test_hostile_strings_stay_text(page):
    press(page, "Run", f"{NOTES} # {MARKUP}")
    expect(page.locator("#results td")).to_have_count(len(HOSTILE))
    assert sorted(page.locator("#results td").all_text_contents()) == sorted(HOSTILE)
    press(page, "Run", "SELECT (<javascript:window.hacked=1> AS ?constructor) ?__proto__ {}")
    expect(page.locator("#results td")).to_have_text(["<javascript:window.hacked=1>", ""])
    assert page.locator("a").count() == 0
    press(page, "Analyze", f"ASK {{ ?n :note '{MARKUP}' }}")
    expect(page.locator(".source details")).to_contain_text(MARKUP)
    press(page, "Run", f"ASK {{ '{MARKUP}' }}")
    expect(page.locator("pre.error")).to_contain_text(MARKUP)
    page.fill("textarea", "ASK { ?w a ")
    page.keyboard.type(":Pa")
    expect(page.locator("#suggestions")).to_contain_text(MARKUP)


def test_an_error_puts_the_caret_in_its_place(page):
    press(page, "Run", "ASK {\n  ?s nobody:p ?o }")
    expect(page.locator("pre.error")).to_contain_text("is not declared")
    assert page.evaluate("document.activeElement.selectionStart") == len("ASK {\n  ?s ")


def test_the_plan_leads_from_disjuncts_through_sources_to_the_join(page):
    press(page, "Analyze", LOANS)
    expect(page.locator(".disjunct")).to_contain_text(":lentTo")
    assert sorted(page.locator(".source h3").all_text_contents()) == ["catalogue", "loans"]
    expect(page.locator(".source .cost").first).to_contain_text(re.compile(r"rows?[\d.]+ m?s"))
    expect(page.locator(".central")).to_contain_text("Answer: 1 row")
    expect(page.locator(".picture path")).to_have_count(4)


def test_the_download_for_spreadsheets_holds_no_formula(page):
    def cells(format_):
        text = downloaded(page, NOTES, format_).decode("utf-8-sig")
        return {cell for (cell,) in list(csv.reader(io.StringIO(text, newline="")))[1:]}

    assert cells("CSV, exact") == set(HOSTILE)
    marked = {"'" + text for text in HOSTILE if text[0] in "=+-@"} | {"a;'=1+1", "\t'=1+1"}
    assert cells("CSV for spreadsheets") - set(HOSTILE) == marked | {"'; DROP TABLE work;' --"}


def test_a_graph_is_downloaded_as_turtle(page):
    assert b'"Dawn"' in downloaded(page, "CONSTRUCT WHERE { ?w :title ?title }", "Turtle")


def test_a_broken_download_is_not_saved(page):
    saved = []
    page.on("download", lambda download: saved.append(download))
    press(page, "Download", FAILING)
    expect(page.locator("pre.error")).to_contain_text("Nothing was saved")
    assert saved == []


def test_cancelling_and_showing_only_the_first_rows_end_the_statement(page, museum):
    press(page, "Run", HELD)
    museum.await_statements(1)
    page.click("#cancel")
    expect(page.locator("#status")).to_have_text("Cancelled")
    museum.await_statements(0)
    press(page, "Run", ENDLESS)
    expect(page.locator("#status")).to_contain_text("The first 1,000 rows")
    museum.await_statements(0)


def test_it_asks_for_the_token_and_does_not_run_a_linked_query(blank, museum):
    with served(museum.config, FEDQ_TOKEN="open-sesame") as server:
        blank.goto(f"{server.url}/#query=ASK+%7B%7D")
        for token in ("wrong", "open-sesame"):
            expect(blank.locator("#refused")).to_be_visible(visible=token != "wrong")
            blank.fill("#token", token)
            blank.keyboard.press("Enter")
        expect(blank.locator("#sources .chip")).to_have_text(["catalogue", "loans"])
        blank.click("#run")
        expect(blank.locator("#results")).to_have_text("true")
        assert server.logged("ASK {}") and len(server.log.splitlines()) == 1


def test_a_template_is_called_from_its_form(blank, project):
    named = entry("templates", "named", "SELECT ?x { ?x :name ?name ; :advisor ?y }", parameters=["name"])
    with served(project(*school(named))) as server:
        blank.goto(server.url)
        blank.get_by_label("Template", exact=True).select_option("named")
        expect(blank.locator("#templates datalist option")).to_have_count(3)
        blank.get_by_label("?name").fill('"Bob"')
        blank.get_by_role("button", name="Call").click()
        expect(blank.locator("#results")).to_contain_text(":p2")
