from axe_playwright_python.sync_playwright import Axe

from tests.support.browsing import every_page, settled

# A card that follows its page is drawn in steps, and a grid that has no cells yet breaks the rules.
UNTIL_STILL = """() => new Promise((done) => {
    let timer = setTimeout(done, 500);
    new MutationObserver(() => (clearTimeout(timer), timer = setTimeout(done, 500)))
        .observe(document.body, { childList: true, subtree: true });
})"""


def serious(page):
    page.evaluate(UNTIL_STILL)
    settled(page)
    results = Axe().run(page, options={"resultTypes": ["violations"], "preload": False})
    return [each for each in results.response["violations"] if each["impact"] in ("serious", "critical")]


def test_every_page_fits_the_screen_and_axe_finds_nothing_serious(page, demo_site):
    found = []
    for name in every_page(page, demo_site):
        found += [f"{name}: {each['id']} {each['nodes'][0]['html'][:200]}" for each in serious(page)]
    assert not found, "\n".join(found)

    page.evaluate("document.body.append(document.createElement('button'))")
    assert [each["id"] for each in serious(page)] == ["button-name"]
