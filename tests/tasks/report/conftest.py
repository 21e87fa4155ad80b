import pytest

_ROWS = """table => {
  const heads = [...table.tHead.rows[0].cells].map(cell => cell.textContent);
  return [...table.tBodies[0].rows].map(row =>
    Object.fromEntries([...row.cells].map((cell, i) => [heads[i], cell.textContent])));
}"""
_DRAWN = "[...document.querySelectorAll('.chart')].every(one => !one.clientWidth || one.firstChild)"


class Report:
    """A report in Chromium. `faults` gathers script errors, dialogs and requests."""

    def __init__(self, browser, path, width):
        self.page = page = browser.new_page(viewport={"width": width, "height": 900})
        self.faults = []
        page.on("pageerror", lambda error: self.faults.append(error.stack))
        page.on("console", lambda message: self.faults.append(message.text))
        page.on("dialog", lambda dialog: (self.faults.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda r: r.url == path.as_uri() or self.faults.append(r.url))
        page.goto(path.as_uri())

    def text(self, selector):
        return self.page.locator(selector).first.inner_text()

    def rows(self, within, nth=0):
        """A table's rows, each by heading."""
        return self.page.locator(f"{within} table").nth(nth).evaluate(_ROWS)

    def column(self, within, heading, nth=0):
        return [row[heading] for row in self.rows(within, nth)]

    def numbers(self, within, heading, nth=0):
        signs = str.maketrans({"−": "-", ",": None, "%": None})
        return [float(text.translate(signs)) for text in self.column(within, heading, nth)]

    def settle(self):
        frames = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"
        self.page.evaluate(frames)
        assert self.page.evaluate(_DRAWN)

    def unfold(self):
        """Opens every part, and checks that all is drawn, in numbers, within the window."""
        self.page.evaluate("document.querySelectorAll('details').forEach(one => one.open = true)")
        self.page.evaluate("new Promise(done => setTimeout(done))")
        self.settle()
        shown = self.page.locator("main").inner_html()
        assert not [word for word in ("NaN", "undefined", "Infinity", ">null") if word in shown]
        assert self.page.evaluate("document.documentElement.scrollWidth <= innerWidth")

    def chart(self, name):
        return self.page.get_by_role("img", name=name, exact=True).first

    def tip(self, name, across):
        """What the pointer shows at a share of a chart's width."""
        chart = self.chart(name)
        chart.scroll_into_view_if_needed()
        self.settle()
        box = chart.bounding_box()
        self.page.mouse.move(box["x"] + across * (box["width"] - 2), box["y"] + box["height"] / 2)
        return self.text("#tip")


@pytest.fixture
def show(browser, tmp_path):
    """Writes a report and opens it. None may raise an error or ask for anything else."""
    opened = []

    def write_and_open(write, *content, width=1200):
        path = tmp_path / f"report{len(opened)}.html"
        write(*content, path)
        opened.append(Report(browser, path, width))
        opened[-1].path = path
        assert not opened[-1].faults
        return opened[-1]

    yield write_and_open
    assert not [fault for report in opened for fault in report.faults]
