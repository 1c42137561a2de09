"""The feed of changes, through memfisctl and over HTTP."""

import hashlib
import json
import unittest

from stores import Case, access_list, empty_files, wait_until


def present(store, top="/top"):
    return store.ctl("changes", top).decode().strip()


def since(store, cursor, top="/top"):
    *lines, last = store.ctl("changes", top, "--since", cursor).decode().splitlines()
    return [" ".join(line.split("\t")[1:]) for line in lines], last


class Feed(Case):
    def start(self, *options, **keywords):
        store = self.new_store(*options, **keywords).start()
        store.put("/top/old")
        return store, present(store)

    def test_every_kind_in_order_and_across_restarts(self):
        store, cursor = self.start()
        store.put("/top/a/new\tline\n")
        store.put("/outside/tree/file")
        store.ctl("append", "-", "/top/old", data=b"more")
        store.ctl("chmod", "600", "/top/old")
        store.ctl("mv", "/top/a", "/top/b")
        store.ctl("mv", "/outside/tree", "/top/tree")
        store.ctl("ln", "/top/old", "/outside/link")
        store.ctl("rm", "-r", "/top/b")
        expected = ["created folder a", r"created file a/new\x09line\x0a", "written file old",
                    "attributes file old", "renamed folder b a", "tree folder tree",
                    r"removed file b/new\x09line\x0a", "removed folder b"]
        events, end = since(store, cursor)
        # The link's own event is left out if the earlier one was not durable yet.
        self.assertIn(events, [expected, expected[:6] + ["attributes file old"] + expected[6:]])
        for interrupt in (store.crash, store.stop):
            interrupt()
            store.start()
            self.assertEqual(since(store, cursor), (events, end))
        store.ctl("append", "-", "/outside/link", data=b"more")
        store.ctl("append", "-", "/top/tree/file", data=b"more")
        self.assertEqual(since(store, end)[0], ["written file old", "written file tree/file"])

    def test_evicted_and_expired_files_are_removals(self):
        store, _ = self.start()
        store.put("/top/cache/first")
        store.ctl("quota", "set", "/top/cache", "--files", "1", "--evict")
        cursor = present(store)
        store.put("/top/cache/second")
        self.assertEqual(since(store, cursor)[0],
                         ["removed file cache/first", "created file cache/second"])
        store.ctl("expire", "set", "/top/cache", "--after", "1s")
        wait_until(lambda: "removed file cache/second" in since(store, cursor)[0])

    def test_following(self):
        store, cursor = self.start()
        lines = self.spawn("memfisctl", "--dir", store.run_dir, "changes", "--follow", "--json",
                           "/top").stdout
        self.assertEqual(json.loads(lines.readline()), {"cursor": cursor})
        store.put("/top/new")
        event = json.loads(lines.readline())
        self.assertEqual((event["change"], event["path"]), ("created", "new"))
        store.crash()
        self.assertEqual(store.start().ctl("get", "/top/new"), b"data")
        self.assertEqual(since(store, event["cursor"])[0], [])
        waiter = self.spawn("memfisctl", "--dir", store.run_dir, "changes", "--follow", "/top")
        waiter.stdout.readline()
        store.client().start("GET", f"/.memfis/changes/top?since={event['cursor']}&wait=60")
        store.stop()
        self.assertEqual(waiter.wait(), 1)

    def test_a_cursor_is_refused_rather_than_leave_a_gap(self):
        store, cursor = self.start(size="32M")
        store.ctl("import", "--tar", "-", "/top/" + "long" * 50, data=empty_files(4000))
        self.assert_fails(3, "too old", store, "changes", "/top", "--since", cursor)
        feed, = json.loads(store.ctl("changes", "--list", "--json", "/"))
        self.assertEqual(feed["path"], "/top")
        self.assertLessEqual(feed["bytes"], feed["byte_limit"])
        cursor = present(store)
        self.assert_fails(3, "another folder", store, "changes", "/", "--since", cursor)
        self.assert_fails(1, "not a cursor", store, "changes", "/top", "--since", cursor + "0")
        self.assert_fails(2, "empty", store, "changes", "/top", "--since", "")
        self.assert_fails(1, "Not a directory", store, "changes", "/top/old")
        store.ctl("changes", "--end", "/top")
        self.assertEqual(json.loads(store.ctl("changes", "--list", "--json", "/")), [])
        self.assertNotEqual(present(store), cursor)
        self.assert_fails(3, "has ended", store, "changes", "/top", "--since", cursor)

    def test_http_tells_only_what_the_user_could_list(self):
        store = self.new_store()
        users = f"robot:sha256={hashlib.sha256(b'token').hexdigest()}:1003\n"
        store.start("--http-users", store.write("users", users.encode()))
        robot = store.client(Authorization="Bearer token")
        store.ctl("mkdir", "-p", "-m", "755", "/top/open")
        store.ctl("chmod", "755", "/top")
        store.ctl("mkdir", "-m", "711", "/top/private")
        cursor = json.loads(robot.get("/.memfis/changes/top"))["cursor"]

        def read(wait=0):
            nonlocal cursor
            page = json.loads(robot.get(f"/.memfis/changes/top?since={cursor}&wait={wait}"))
            cursor = page["cursor"]
            return [(event["change"], event["path"]) for event in page["changes"]]

        for name in ("secret", "published"):
            store.put(f"/top/private/{name}")
        store.ctl("rm", "/top/private/secret")
        store.ctl("mv", "/top/private/published", "/top/open/news")
        store.ctl("chmod", "755", "/top/private")
        self.assertEqual(read(), [("created", "open/news"), ("tree", "private")])
        store.put("/top/open/withdrawn")
        store.ctl("chmod", "700", "/top/open")
        self.assertEqual(read(), [("tree", "open"), ("attributes", "open")])
        store.put("/top/later")
        self.assertEqual(read(wait=60), [("created", "later")])
        robot.expect(403, "GET", "/.memfis/changes/top/open")
        robot.expect(410, "GET", f"/.memfis/changes/?since={cursor}")
        robot.expect(400, "GET", "/.memfis/changes/top?since=x")
        robot.expect(400, "GET", "/.memfis/changes/top?cursor=x")
        store.client().expect(401, "GET", "/.memfis/changes/top")

    def test_a_closed_folder_above_the_feed_hides_its_names(self):
        store = self.new_store()
        users = f"robot:sha256={hashlib.sha256(b'token').hexdigest()}:1003\n"
        store.start("--http-users", store.write("users", users.encode()))
        robot = store.client(Authorization="Bearer token")
        store.ctl("mkdir", "-m", "700", "/home")
        store.ctl("mkdir", "-m", "755", "/home/top")
        cursor = present(store, "/home/top")

        def read(top):
            nonlocal cursor
            page = json.loads(robot.get(f"/.memfis/changes{top}?since={cursor}"))
            cursor = page["cursor"]
            return [(event["change"], event["path"]) for event in page["changes"]]

        def keep_a_secret():
            store.put("/home/top/secret")
            store.ctl("rm", "/home/top/secret")

        keep_a_secret()
        store.ctl("chmod", "711", "/home")
        store.put("/home/top/news")
        self.assertEqual(read("/home/top"), [("tree", ""), ("created", "news")])
        store.ctl("chmod", "700", "/home")
        keep_a_secret()
        store.ctl("xattr", "set", "/home", "system.posix_acl_access",
                  data=access_list((1, 7), (2, 1, 1003), (4, 0), (16, 1), (32, 0)))
        store.put("/home/top/shared")
        self.assertEqual(read("/home/top"), [("tree", ""), ("created", "shared")])
        store.ctl("chmod", "700", "/home")
        keep_a_secret()
        store.ctl("mv", "/home/top", "/public")
        self.assertEqual(read("/public"), [("tree", "")])


if __name__ == "__main__":
    unittest.main()
