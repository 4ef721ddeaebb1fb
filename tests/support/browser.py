"""Drives psgpu view: the real server in its own process, and a page in Chromium."""

import http.client
import json
import shutil
import subprocess
import sys
from contextlib import closing, contextmanager
from urllib.parse import urlsplit

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
LAPTOP = {"width": 1366, "height": 680}


@contextmanager
def served(folder, *options):
    """Yields the address."""
    command = [sys.executable, "-m", "psgpu", "view", folder, "--no-browser", "--port", "0"]
    with subprocess.Popen([*map(str, [*command, *options])], stdout=subprocess.PIPE) as server:
        try:
            address = server.stdout.readline().decode().strip()
            assert address.startswith("http://127.0.0.1:")
            yield address
        finally:
            server.terminate()


def ask(address, name, **request):
    """Makes one of the page's requests, and returns the answer."""
    url = urlsplit(address)
    with closing(http.client.HTTPConnection(url.netloc)) as connection:
        key = {"X-Key": url.query.removeprefix("key=")}
        connection.request("POST", f"/api/{name}", json.dumps(request), key)
        answer = json.load(connection.getresponse())
    assert "error" not in answer, answer
    return answer


class Tab:
    def __init__(self, browser, address):
        self.page, self.problems, self.requests = browser.new_page(viewport=LAPTOP), [], []
        self.page.on("pageerror", lambda error: self.problems.append(str(error)))
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.goto(address)
        self.settle()

    def settle(self):
        self.page.wait_for_selector("body[data-busy=false]")
        self.page.evaluate("new Promise(requestAnimationFrame)")
        assert not self.problems

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)
            self.settle()

    def click(self, selector):
        self.page.click(selector)
        self.settle()

    def reload(self):
        self.page.reload()
        self.settle()

    def text(self, name):
        return self.page.text_content(f"#{name}")

    def column(self, name):
        head, *rows = self.page.eval_on_selector_all(
            "#table tr", "rows => rows.map(row => [...row.children].map(cell => cell.textContent))"
        )
        cells = [row[[title.split()[0] for title in head].index(name)] for row in rows]
        return cells if name == "flag" else [float(cell or "nan") for cell in cells]

    def where(self, slot, x, y):
        """On the screen, of a point in a panel's own units."""
        script = """(canvas, [x, y]) => {
          const {left, top} = canvas.getBoundingClientRect();
          return [left + canvas.plot.pixel("x", x), top + canvas.plot.pixel("y", y)];
        }"""
        return self.page.eval_on_selector(f"#plot-{slot}", script, [float(x), float(y)])

    def drag(self, slot, start, end):
        self.page.mouse.move(*self.where(slot, *start))
        self.page.mouse.down()
        self.page.mouse.move(*self.where(slot, *end), steps=3)
        self.page.mouse.up()
        self.settle()

    def add(self, slot, x, y):
        self.page.mouse.dblclick(*self.where(slot, x, y))
        self.settle()

    def picture(self, slot):
        """The image alone, without the cursor and the curves."""
        return self.page.eval_on_selector(
            f"#plot-{slot}", "canvas => canvas.plot.image.toDataURL()"
        )

    def title(self, slot):
        return self.page.get_attribute(f"#plot-{slot}", "aria-label")
