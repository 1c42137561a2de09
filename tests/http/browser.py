"""Headless Chromium, driven through its DevTools pipe."""

import base64
import json
import os
import select
import subprocess

from web import DEADLINE, wait_until

KEY_CODES = {"Enter": 13, "Escape": 27, "Backspace": 8, "Delete": 46, "ArrowDown": 40,
             "ArrowUp": 38, "ArrowLeft": 37, "ArrowRight": 39, "F2": 113, "/": 191, " ": 32,
             "a": 65, "d": 68, "m": 77}
CONTROL, SHIFT = 2, 8


class Browser:
    def __init__(self, folder):
        # The pipes are descriptors 3 and 4.  No name resolves but the store's.
        self.process = subprocess.Popen(
            ["sh", "-c", 'exec chromium "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh",
             "--headless", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage",
             "--remote-debugging-pipe", "--no-first-run", "--disable-background-networking",
             "--disable-component-update", "--disable-extensions", "--disable-breakpad",
             "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
             "--hide-scrollbars", "--lang=en-US", f"--user-data-dir={folder}/profile",
             "about:blank"],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, env={**os.environ, "HOME": folder})
        self.unread, self.last_id, self.session, self.exceptions = b"", 0, None, []
        target = self.call("Target.createTarget", url="about:blank")["targetId"]
        self.session = self.call("Target.attachToTarget", targetId=target,
                                 flatten=True)["sessionId"]
        self.call("Runtime.enable")
        self.call("Emulation.setFocusEmulationEnabled", enabled=True)

    def close(self):
        self.process.stdin.close()
        self.process.wait(DEADLINE)
        self.process.stdout.close()

    def receive(self):
        while b"\0" not in self.unread:
            assert select.select([self.process.stdout], [], [], DEADLINE)[0], "Chromium is silent"
            piece = os.read(self.process.stdout.fileno(), 1 << 20)
            assert piece, "Chromium has exited"
            self.unread += piece
        message, _, self.unread = self.unread.partition(b"\0")
        return json.loads(message)

    def call(self, method, **parameters):
        self.last_id += 1
        request = {"id": self.last_id, "method": method, "params": parameters}
        if self.session:
            request["sessionId"] = self.session
        self.process.stdin.write(json.dumps(request).encode() + b"\0")
        self.process.stdin.flush()
        while (message := self.receive()).get("id") != self.last_id:
            if message.get("method") == "Runtime.exceptionThrown":
                self.exceptions.append(message["params"])
        assert "error" not in message, f"{method}: {message}"
        return message["result"]

    def evaluate(self, expression):
        reply = self.call("Runtime.evaluate", expression=expression, returnByValue=True,
                          awaitPromise=True)
        assert "exceptionDetails" not in reply, reply
        return reply["result"].get("value")

    def wait(self, expression):
        wait_until(lambda: self.evaluate(f"Boolean({expression})"))

    def visit(self, url):
        self.call("Page.navigate", url="about:blank")
        self.call("Page.navigate", url=url)
        self.wait("location.href != 'about:blank' && document.readyState == 'complete'")

    def resize(self, width, height, scale=1):
        self.call("Emulation.setDeviceMetricsOverride", width=width, height=height,
                  deviceScaleFactor=scale, mobile=width < 600)

    def texts(self, selector):
        return self.evaluate(f"[...document.querySelectorAll({selector!r})]"
                             ".map(element => element.textContent)")

    def is_shown(self, selector):
        return self.evaluate(f"[...document.querySelectorAll({selector!r})]"
                             ".some(element => element.getClientRects().length > 0)")

    def click(self, selector, modifiers=0):
        x, y = self.evaluate(f"""{{
            const element = document.querySelector({selector!r});
            element.scrollIntoView({{block: "center"}});
            const box = element.getBoundingClientRect();
            [box.x + box.width / 2, box.y + box.height / 2] }}""")
        for kind in ("mousePressed", "mouseReleased"):
            self.call("Input.dispatchMouseEvent", type=kind, x=x, y=y, button="left", clickCount=1,
                      modifiers=modifiers)

    def press(self, *keys, modifiers=0):
        for key in keys:
            for kind in ("keyDown", "keyUp"):
                self.call("Input.dispatchKeyEvent", type=kind, key=key, modifiers=modifiers,
                          windowsVirtualKeyCode=KEY_CODES[key],
                          text="\r" if key == "Enter" else "")

    def type(self, text):
        self.call("Input.insertText", text=text)

    def drag(self, kind, *paths, x=200):
        self.call("Input.dispatchDragEvent", type=kind, x=x, y=200,
                  data={"items": [], "files": paths, "dragOperationsMask": 1})

    def drop(self, *paths):
        for kind in ("dragEnter", "dragOver", "drop"):
            self.drag(kind, *paths)

    def screenshot(self):
        return base64.b64decode(self.call("Page.captureScreenshot")["data"])
