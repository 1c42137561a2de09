"""The page, in a real browser, by mouse and by keyboard."""

import os
import tarfile
import unittest

from browser import CONTROL, SHIFT, Browser
from web import MIB, SharedStore, empty_files, noise, quote, wait_until

PICTURE = """<svg xmlns="http://www.w3.org/2000/svg" width="{}" height="20">
    <script>top.document.title = "run"</script><rect width="9" height="9"/></svg>"""


class Page(SharedStore):
    size = "256M"

    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        cls.browser = Browser(cls.store.folder)
        cls.addClassCleanup(cls.browser.close)

    def tearDown(self):
        self.assertEqual(self.browser.exceptions, [])

    def open(self, *names, width=1280):
        for name in names:
            self.client.create(f"{self.top}/{quote(name)}", name.encode())
        self.browser.resize(width, 800)
        self.browser.visit(self.store.url + self.top[1:])
        self.browser.wait("document.querySelector('#count').textContent")

    def await_rows(self, *names):
        wait_until(lambda: self.browser.texts("#rows bdi") == list(names))

    def await_text(self, selector, text):
        try:
            wait_until(lambda: text in self.browser.texts(selector)[0])
        except AssertionError:
            self.assertIn(text, self.browser.texts(selector)[0])

    def await_dialog(self):
        self.browser.wait("document.querySelector('dialog').open")

    def test_mouse(self):
        browser, downloads = self.browser, self.store.path("downloads")
        self.open("a #1?/inner.txt", "b.txt", "c.txt")
        browser.click(".folder .name a")
        self.await_rows("inner.txt")
        browser.call("Browser.setDownloadBehavior", behavior="allow", downloadPath=downloads)
        browser.click(".download")
        wait_until(lambda: os.path.exists(downloads + "/inner.txt") and
                   os.path.getsize(downloads + "/inner.txt") == len("a #1?/inner.txt"))
        browser.click("#crumbs a:nth-of-type(2)")
        self.await_rows("a #1?", "b.txt", "c.txt")
        browser.click(".file .rename")
        browser.type("c")
        browser.click("#dialog-confirm")
        self.await_text("#notice", "Cannot rename b.txt: the destination exists")
        browser.click(".folder .delete")
        browser.click("#dialog-confirm")
        self.await_rows("b.txt", "c.txt")
        browser.click("#new-folder")
        browser.type("100% new")
        browser.click("#dialog-confirm")
        self.await_rows("100% new", "b.txt", "c.txt")

    def test_keyboard(self):
        browser = self.browser
        self.open("folder/a.txt", "folder/b.txt", "other")
        browser.press("ArrowDown", "Enter")
        self.await_rows("a.txt", "b.txt")
        browser.press("ArrowDown", "F2")
        browser.type("é+ü")
        browser.press("Enter")
        self.await_rows("a.txt", "é+ü.txt")
        browser.press("ArrowUp", "Delete")
        self.await_dialog()
        browser.evaluate("document.querySelector('#dialog-confirm').focus()")
        browser.press("Enter")
        self.await_rows("é+ü.txt")
        browser.press("Delete", "Escape", "Backspace")
        self.await_rows("folder", "other")
        self.assertEqual(self.client.names(self.top + "/folder"), ["é+ü.txt"])

    def test_dropping(self):
        browser, data = self.browser, noise(3 * MIB)
        os.makedirs(self.store.path("tree/deep/empty"))
        self.store.write("tree/deep/x#y", b"deep")
        self.open("taken")
        browser.evaluate("""window.steps = [];
            new MutationObserver(() => steps.push(document.querySelector("progress").value))
                .observe(document.querySelector("progress"), {attributes: true})""")
        browser.drop(self.store.write("big", data), self.store.path("tree"),
                     self.store.write("taken", b"new"))
        self.await_dialog()
        self.await_rows("big", "taken", "tree")
        steps = browser.evaluate("steps")
        self.assertEqual((steps[0], steps[-1]), (0, 1))
        self.assertTrue(self.client.get(self.top + "/big") == data)
        self.assertEqual(self.client.names(self.top + "/tree/deep"), ["empty", "x#y"])
        self.assertEqual(self.client.get(self.top + "/taken"), b"taken")
        browser.click("#dialog-confirm")
        wait_until(lambda: self.client.get(self.top + "/taken") == b"new")
        browser.wait("document.querySelector('#transfer').hidden")
        os.truncate(self.store.write("huge", b""), 300 * MIB)
        browser.drop(self.store.path("huge"))
        self.await_text("#notice", "Cannot upload huge: no space left")

    def test_a_drop_outlives_the_row_beneath_it(self):
        browser, path = self.browser, self.store.write("late", b"late")
        self.open("a", "b", "c")
        # An upload that ends replaces the rows; here, after each move of the pointer.
        browser.evaluate("""for (const kind of ["dragenter", "dragover"])
            addEventListener(kind, (event) => event.target.closest("tr")?.replaceWith(
                event.target.closest("tr").cloneNode(true)))""")
        browser.drop(path)
        self.await_rows("a", "b", "c", "late")
        browser.wait("document.querySelector('#drop').hidden")

    def test_a_drag_that_leaves_takes_the_overlay_with_it(self):
        browser, path = self.browser, self.store.write("passing", b"")
        self.open("a")
        browser.drag("dragEnter", path)
        browser.drag("dragOver", path)
        browser.wait("!document.querySelector('#drop').hidden")
        browser.drag("dragOver", path, x=-50)
        browser.wait("document.querySelector('#drop').hidden")

    def test_large_folder(self):
        self.store.ctl("import", "--tar", "-", self.top, data=empty_files(20000))
        self.open()
        self.await_text("#count", "1–200 of 20,000 items")
        self.browser.click("#next")
        self.await_rows(*(f"{number:07}" for number in range(200, 400)))
        self.browser.click("#previous")
        self.await_text("#count", "1–200 ")
        self.browser.press("/")
        self.browser.type("001")
        self.await_text("#count", "1–200 of 10,000 matches")
        self.browser.type("999")
        self.await_rows(*(f"{number:07}" for number in range(19990, 20000)))
        self.assertEqual(self.browser.texts("#count"), ["10 matches"])

    def test_selecting_moving_and_deleting_many(self):
        browser = self.browser
        self.open("a", "b", "c", "d", "e", "to/c", "to/deep/x")
        browser.click("#rows tr:nth-child(2) input")
        browser.click("#rows tr:nth-child(4) input", SHIFT)
        self.await_text("#selected", "3 selected · 3 B")
        browser.click("#move-selected")
        wait_until(lambda: browser.texts("#move-folders bdi") == ["Up", "to"])
        browser.click("#move-folders button:last-child")
        wait_until(lambda: browser.texts("#move-folders bdi") == ["Up", "deep"])
        browser.click("#move-confirm")
        self.await_text("#notice", "Cannot move c: the destination exists")
        self.await_rows("a", "c", "e", "to")
        self.assertEqual(self.client.names(self.top + "/to"), ["b", "c", "d", "deep"])
        self.assertEqual(self.client.get(self.top + "/to/c"), b"to/c")
        browser.press("m")
        browser.type("to/deep")
        browser.press("Enter")
        self.await_rows("a", "e", "to")
        self.assertEqual(self.client.get(self.top + "/to/deep/c"), b"c")
        browser.press("a", modifiers=CONTROL)
        browser.click("#rows tr:nth-child(2) input")
        browser.click("#delete-selected")
        self.await_text("#dialog-title", "Delete 2 items?")
        browser.click("#dialog-confirm")
        self.await_rows("e")

    def test_archives(self):
        browser, downloads = self.browser, self.store.path("archives")

        def names(name):
            wait_until(lambda: os.path.exists(downloads) and os.listdir(downloads) == [name] and
                       os.path.getsize(f"{downloads}/{name}") > 0)
            with tarfile.open(f"{downloads}/{name}") as archive:
                found = archive.getnames()
            os.unlink(f"{downloads}/{name}")
            return found

        self.open("a&b+c", "left out", "ö/inner")
        browser.call("Browser.setDownloadBehavior", behavior="allow", downloadPath=downloads)
        browser.click(".folder .download")
        self.assertEqual(names("ö.tar"), ["ö", "ö/inner"])
        browser.click("#select-all")
        browser.click("#rows tr:nth-child(2) input")
        browser.click("#download-selected")
        self.assertEqual(names("test_archives.tar"),
                         ["test_archives" + name for name in ("", "/a&b+c", "/ö", "/ö/inner")])

    def test_pictures(self):
        browser = self.browser
        self.client.create(self.top + "/a.svg", PICTURE.format(30).encode())
        self.client.create(self.top + "/c.SVG", PICTURE.format(40).encode())
        self.open("b.txt", "d.png")
        wait_until(lambda: len(browser.texts(".icon.loaded")) == 2)
        browser.click(".name a")
        self.await_text("#viewer-facts", "30 × 20")
        browser.press("ArrowRight")
        self.await_text("#viewer-facts", "40 × 20")
        self.await_text("#viewer-facts", "2 of 3")
        browser.press("ArrowRight")
        self.await_text("#stage", "cannot show")
        browser.press("Escape")
        browser.wait("document.activeElement.querySelector('bdi')?.textContent == 'd.png'")
        self.assertEqual(browser.evaluate("document.title"), "test_pictures · MEMFiS")

    def test_snapshots_and_symlinks(self):
        browser = self.browser
        self.client.create(self.top + "/live/file")
        self.store.ctl("snapshot", self.top + "/live", self.top + "/then")
        self.store.ctl("ln", "-s", "live", self.top + "/link")
        self.store.ctl("ln", "-s", "gone", self.top + "/broken")
        self.open()
        self.await_rows("broken", "link", "live", "then")
        self.assertEqual(browser.texts("#rows .tag:not([hidden]), #rows .target:not([hidden])"),
                         ["Broken link", "gone", "Link", "live", "Snapshot"])
        self.assertTrue(browser.is_shown("#upload") and not browser.is_shown("#frozen"))
        browser.click("#rows tr:nth-child(2) .delete")
        self.await_text("#dialog-text", "What a link leads to stays")
        browser.click("#dialog-confirm")
        self.await_rows("broken", "live", "then")
        self.assertEqual(self.client.names(self.top + "/live"), ["file"])

        browser.click("#rows tr:last-child .name a")
        self.await_rows("file")
        self.assertTrue(browser.is_shown("#frozen"))
        self.assertFalse(browser.is_shown("#upload, #new-folder, .delete, .rename, #rows .move"))
        browser.press("ArrowDown", " ", "Delete", "F2", "m")
        self.await_text("#selected", "1 selected")
        browser.drag("dragEnter", self.store.write("dropped", b""))
        self.assertFalse(browser.is_shown("dialog, #drop, #delete-selected, #move-selected"))
        browser.drag("dragCancel")

    def test_quotas(self):
        browser = self.browser
        self.open("limited/deep/file", "other")
        self.store.ctl("quota", "set", self.top + "/limited", "--bytes", "1M", "--files", "2")
        self.assertFalse(browser.is_shown("#quota"))
        browser.click(".folder .name a")
        self.await_text("#quota-meters", "Space17 B of 1 MiBFiles2 of 2")
        self.assertEqual(browser.texts("#quota-path, #quota .tight b"),
                         [self.top + "/limited", "Files"])
        browser.drop(self.store.write("third", b""))
        self.await_text("#notice", "quota")
        browser.click("#crumbs a:nth-of-type(2)")
        browser.wait("document.querySelector('#quota').hidden")

    def test_a_name_shows_in_its_true_order(self):
        browser = self.browser
        self.open("photo\u202egpj.exe")
        self.await_rows("photo<U+202E>gpj.exe")
        browser.click(".rename")
        browser.evaluate("document.querySelector('#dialog-input').value += '2'")
        browser.click("#dialog-confirm")
        self.await_rows("photo<U+202E>gpj.exe2")
        self.assertEqual(self.client.names(self.top), ["photo\u202egpj.exe2"])
        browser.click(".delete")
        self.await_text("#dialog-title", "Delete photo<U+202E>gpj.exe2?")

    def test_names_stay_text(self):
        name = "<img src=x onerror=document.title='run'>"
        self.open(f"{name}/{name}")
        self.browser.click(".name a")
        self.await_text("#crumbs", name)
        self.browser.wait("document.querySelector('.file')")
        self.await_rows(name)
        self.assertEqual(self.browser.texts("main img"), [])

    def test_an_uploaded_page_runs_no_script(self):
        self.client.create(self.top + "/a.html",
                           b"<title>still</title><script>document.title = 'run'</script>")
        self.browser.visit(f"{self.store.url}{self.top[1:]}/a.html")
        self.assertEqual(self.browser.evaluate("[document.title, origin]"), ["still", "null"])

    def test_map_and_activity(self):
        self.client.create(self.top + "/f", noise(4096))
        self.open()
        self.await_text("#health", "Healthy")
        self.assertEqual(len(self.browser.texts("#map i")), self.store.status()["zones"])
        self.assertRegex(self.browser.texts("#memory")[0], r"^RAM for names\d.* of \d")
        self.assertRegex(self.browser.texts("#room")[0], r"^About \d[\d,]* more files")
        self.await_text("#scrub", "None yet")
        self.store.ctl("scrub")
        self.await_text("#scrub", "No damage")
        self.assertIn("4 KiB blocks", self.browser.evaluate(
            "document.querySelector('#map .use-1').title"))

        def shows_traffic():
            self.client.send("PUT", self.top + "/g", noise(4096))
            self.client.get(self.top + "/f")
            sent, received, requests, _, _, hits = self.browser.texts(".gauge strong")
            return all(text[0] in "123456789" for text in (sent, received, requests, hits))
        wait_until(shows_traffic)
        self.assertEqual(self.browser.evaluate(
            "performance.getEntriesByType('resource')"
            ".filter(entry => !entry.name.startsWith(origin)).length"), 0)

    def test_phone(self):
        self.open("a" * 200, width=360)
        self.await_text("#health", "Healthy")
        self.assertEqual(self.browser.evaluate("document.documentElement.scrollWidth"), 360)
        self.browser.click(".delete")
        self.browser.click("#dialog-confirm")
        self.await_text("#count", "0 items")


unittest.main()
