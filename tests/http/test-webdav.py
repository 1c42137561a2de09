"""The corners of WebDAV that litmus leaves out."""

import unittest

from web import MIB, SharedStore, noise, wait_until

COLOUR = '<colour xmlns="urn:t">red</colour>'


def update(*properties):
    return ('<D:propertyupdate xmlns:D="DAV:" xml:lang="en"><D:set><D:prop>' +
            "".join(properties) + "</D:prop></D:set></D:propertyupdate>").encode()


def statuses(reply):
    return {item.tag: int(group.findtext("{DAV:}status").split()[1])
            for group in reply.xml().iter("{DAV:}propstat") for item in group.find("{DAV:}prop")}


class Webdav(SharedStore):
    def setUp(self):
        super().setUp()
        self.file = self.top + "/f"
        self.client.create(self.file)

    def property(self, path, name):
        return self.client.expect(207, "PROPFIND", path, Depth="0").xml().find(".//" + name)

    def test_properties_keep_their_form(self):
        self.client.expect(207, "PROPPATCH", self.file, update(
            '<p xmlns="urn:t" xmlns:o="urn:o">a &lt;&amp;&#13;<o:q o:k="&quot;" k="v"/>z</p>'))
        value = self.property(self.file, "{urn:t}p")
        self.assertEqual(value.attrib, {"{http://www.w3.org/XML/1998/namespace}lang": "en"})
        self.assertEqual((value.text, value[0].tag, value[0].attrib, value[0].tail),
                         ("a <&\r", "{urn:o}q", {"{urn:o}k": '"', "k": "v"}, "z"))

    def test_properties_follow_the_file(self):
        self.client.expect(207, "PROPPATCH", self.file, update(COLOUR))
        self.client.expect(207, "PROPPATCH", self.top, update(COLOUR))
        self.client.expect(204, "PUT", self.file, b"new")
        self.client.expect(201, "COPY", self.file, Destination=self.top + "/copy")
        self.client.expect(201, "COPY", self.top, Destination="/shallow", Depth="0")
        for path in (self.file, self.top + "/copy", "/shallow"):
            self.assertEqual(self.property(path, "{urn:t}colour").text, "red")
        self.assertEqual(self.client.names("/shallow"), [])

    def test_a_patch_is_all_or_nothing(self):
        reply = self.client.expect(207, "PROPPATCH", self.file, update(COLOUR, "<D:getetag/>"))
        self.assertEqual(statuses(reply), {"{urn:t}colour": 424, "{DAV:}getetag": 403})
        reply = self.client.expect(207, "PROPPATCH", self.file,
                                   update(COLOUR, f"<big>{'x' * 70000}</big>"))
        self.assertEqual(statuses(reply), {"{urn:t}colour": 507, "big": 507})
        self.assertIsNone(self.property(self.file, "{urn:t}colour"))

    def test_xml_limits(self):
        wide = f'<a xmlns="{"u" * 30000}">' + "<b/>" * 1000 + "</a>"
        for status, body in ((400, b'<!DOCTYPE a [<!ENTITY e "x">]>' + update("<a>&e;</a>")),
                             (400, update("<a>")), (400, b""), (400, update()),
                             (400, update("<a/>" * 1025)),
                             (413, update("<a>" * 50 + "</a>" * 50)), (413, update(wide)),
                             (413, update(" " * 200000)), (413, iter([update(" " * 200000)]))):
            self.client.expect(status, "PROPPATCH", self.file, body)
        self.client.expect(403, "PROPFIND", self.top, Depth="infinity")
        self.client.expect(400, "PROPFIND", self.top, Depth="2")

    def test_quota(self):
        query = '<propfind xmlns="DAV:"><prop><quota-available-bytes/><getetag/></prop></propfind>'
        reply = self.client.expect(207, "PROPFIND", "/", query, Depth="0")
        self.assertEqual(statuses(reply), {"{DAV:}quota-available-bytes": 200,
                                           "{DAV:}getetag": 404})
        self.assertTrue(0 < int(reply.xml().findtext(".//{DAV:}quota-available-bytes")) < 128 * MIB)

    def test_copy_is_a_clone(self):
        data = noise(40 * MIB)
        self.client.create(self.top + "/0/big", data)
        for number in range(1, 9):  # Far more than the volume holds.
            self.client.expect(201, "COPY", self.top + "/0", Destination=f"{self.top}/{number}")
        self.client.expect(204, "POST", self.top + "/0/big?append", b"more")
        self.assertTrue(self.client.get(self.top + "/8/big") == data)

    def test_a_transfer_never_loses_its_source(self):
        top = self.top
        self.client.create(top + "/a/b/f")
        self.client.create(top + "/other/g")
        self.store.ctl("ln", "-s", "a", top + "/alias")
        for method in ("COPY", "MOVE"):
            self.client.expect(403, method, top + "/a/b", Destination=top + "/a")
            self.client.expect(403, method, top + "/a", Destination=top + "/a/b")
            self.client.expect(502, method, top + "/a", Destination="http://other.invalid/a")
            self.client.expect(400, method, top + "/a")
            self.client.expect(204, method, top + "/a/b", Destination=top + "/alias/b")
        self.client.expect(409, "MOVE", top + "/a", Destination=top + "/alias/b")
        self.client.expect(204, "MOVE", top + "/a/b", Destination=top + "/other")
        self.assertEqual(self.client.names(top + "/other"), ["f"])
        self.assertEqual(self.client.names(top), ["a", "alias", "f", "other"])

    def test_a_snapshot_is_read_only(self):
        self.store.ctl("snapshot", self.top, "/snapshot")
        self.client.expect(403, "PUT", "/snapshot/f", b"new")
        self.client.expect(403, "DELETE", "/snapshot/f")
        self.client.expect(204, "DELETE", "/snapshot")

    def test_a_locked_member_protects_its_folder(self):
        token = self.client.lock(self.file)
        self.client.expect(423, "DELETE", self.top)
        self.client.expect(423, "MOVE", self.top, Destination="/moved")
        self.client.expect(423, "POST", self.file + "?append", b"x")
        self.client.lock(self.top, status=423)
        self.client.expect(204, "DELETE", self.top, If=f"<{self.file}> ({token})")
        self.client.create(self.file)

    def test_a_shallow_lock_guards_only_the_names(self):
        token = self.client.lock(self.top, Depth="0")
        self.client.expect(204, "PUT", self.file, b"new")
        self.client.expect(423, "PUT", self.top + "/g", b"")
        self.client.expect(423, "PUT", self.top + "/made/on/the/way", b"")
        self.client.expect(423, "DELETE", self.file)
        self.client.create(self.top + "/g", If=f"<{self.top}/> ({token})")

    def test_any_shared_token_will_do(self):
        tokens = [self.client.lock(self.file, "shared") for _ in range(2)]
        self.client.expect(423, "PUT", self.file, b"")
        for token in tokens:
            self.client.expect(204, "PUT", self.file, b"", If=f"({token})")

    def test_locks_expire(self):
        token = self.client.lock(self.top + "/new", status=201, Timeout="Second-1")
        wait_until(lambda: self.client.send("PUT", self.top + "/new", b"").status == 204)
        self.client.expect(409, "UNLOCK", self.top + "/new", Lock_Token=token)

    def test_malformed_if_headers(self):
        for text in ("(", "()", "(<a>", '(["a")', "(Not)", "</f>", "x", "(<a>) x"):
            self.client.expect(400, "PUT", self.file, b"", If=text)


unittest.main()
