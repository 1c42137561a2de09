"""A chain of incremental archives restores the same tree."""

import os
import tarfile
import threading
import unittest

from stores import KIB, MIB, SEEDS, Case, access_list, noise, tree, wait_until


class Incremental(Case):
    def setUp(self):
        self.source, self.target = self.new_store().start(), self.new_store().start()
        self.archives = []

    def export(self, top="/top"):
        name = self.source.path(f"{len(self.archives)}.tar")
        self.source.ctl("export", "--tar", "--incremental", self.source.path("state"), top, name)
        self.archives.append(name)
        return name

    def restore(self, archive):
        self.target.ctl("import", "--tar", archive, "/copy")

    def assert_same(self, top="/top"):
        self.assert_same_tree(tree(self.source, top), tree(self.target, "/copy"))

    def test_only_changes_are_written(self):
        source = self.source
        source.fill("/top")
        self.restore(self.export())
        self.assert_same()
        source.ctl("mkdir", "/top/new")
        source.ctl("mv", "/top/big", "/top/new/moved")
        source.ctl("rm", "/top/symlink")
        source.ctl("chmod", "600", "/top/sparse")
        source.ctl("xattr", "remove", "/top/new/moved", "user.colour")
        source.put("/top/new/moved/inner/another")
        source.put("/top/.memfis-steps", b"only a file")
        source.stop()
        source.start()
        with tarfile.open(self.export()) as archive:
            self.assertEqual({os.path.normpath(name) for name in archive.getnames()},
                             {".memfis-steps", "new/moved/inner/another"})
        self.restore(self.archives[-1])
        self.restore(self.export())
        self.assert_same()

    def test_the_order_is_checked_and_a_cut_import_can_be_repeated(self):
        source = self.source
        for name in "ab":
            source.put(f"/top/{name}/file", name.encode())
        first = self.export()
        for old, new in ("at", "ba", "tb"):
            source.ctl("mv", f"/top/{old}", f"/top/{new}")
        source.put("/top/large", noise(3000 * KIB))
        second, third = self.export(), self.export()
        self.assert_fails(1, "no archive of it", self.target, "import", "--tar", second, "/copy")
        self.restore(first)
        self.assert_fails(1, "is archive 2 of its chain, but the folder has archive 0",
                          self.target, "import", "--tar", third, "/copy")
        with open(second, "rb") as whole:
            cut = source.write("cut.tar", whole.read(2500 * KIB))
        self.assert_fails(1, "cut.tar", self.target, "import", "--tar", cut, "/copy")
        self.assert_fails(1, "No such file", self.target, "stat", "/copy/large")
        self.assert_fails(1, "a part of archive 1", self.target, "import", "--tar", third, "/copy")
        self.restore(second)
        self.assert_fails(1, "has archive 1", self.target, "import", "--tar", second, "/copy")
        self.restore(third)
        self.assert_same()

    def test_a_link_into_a_folder_that_is_sent_again_is_kept(self):
        self.source.fill("/top")
        self.restore(self.export())
        self.source.ctl("mv", "--exchange", "/top/big", "/top/read-only")
        self.restore(self.export())
        self.assert_same()

    def test_a_first_archive_does_not_mix_with_another_copy(self):
        source = self.source
        source.put("/top/old")
        self.restore(self.export())
        self.restore(self.archives[0])
        source.ctl("mv", "/top/old", "/top/new")
        os.unlink(source.path("state"))
        self.assert_fails(1, "new or empty", self.target, "import", "--tar", self.export(), "/copy")
        self.assertEqual(self.target.ctl("ls", "/copy"), b"old\n")
        self.target.ctl("rm", "/copy/old")
        self.restore(self.archives[-1])
        self.assert_same()

    def test_the_place_of_a_copy_is_not_copied(self):
        self.source.put("/top/inner/file")
        self.source.ctl("xattr", "set", "/top/inner", "user.memfis.copy", "soon out of date")
        self.restore(self.export())
        self.assertEqual(self.target.ctl("xattr", "list", "/copy/inner"), b"")

    def test_a_default_access_list_leaves_the_modes(self):
        source = self.source
        source.put("/top/folder/old")
        source.ctl("xattr", "set", "/top/folder", "system.posix_acl_default",
                   data=access_list((1, 7), (4, 5), (32, 0)))
        self.restore(self.export())
        source.put("/top/folder/new")
        source.ctl("chmod", "664", "/top/folder/new")
        self.restore(self.export())
        self.assert_same()

    def test_the_folder_is_swapped_away_and_back_during_an_export(self):
        source, size = self.source, 12 * MIB
        for top in ("/top", "/other"):
            for name in "ab":
                source.put(f"{top}/{name}", top[1].encode() * size)
        command = ["export", "--tar", "--incremental", source.path("state"), "/top", "-"]
        pipe = self.spawn("memfisctl", "--dir", source.run_dir, *command).stdout.buffer
        archive = b""
        for length in (MIB, size):
            archive += pipe.read(length)
            source.ctl("mv", "--exchange", "/top", "/other")
        self.restore(source.write("swapped.tar", archive + pipe.read()))
        self.assertEqual(self.target.ctl("get", "/copy/b")[:1], b"o")
        wait_until(lambda: os.path.exists(source.path("state")))
        self.restore(self.export())
        self.assert_same()

    def test_a_failed_export_leaves_the_state(self):
        source, state = self.source, self.source.path("state")
        source.put("/top/first")
        self.restore(self.export())
        source.put("/top/second")
        command = ["export", "--tar", "--incremental"]
        self.assert_fails(1, "No space", source, *command, state, "/top", "/dev/full")
        self.restore(self.export())
        self.assert_same()
        lost = source.path("lost.tar")
        self.assert_fails(1, "not the state file", source, *command, source.write("text", b"text"),
                          "/top", lost)
        source.ctl("changes", "--end", "/top")
        self.assert_fails(1, "to start a new chain", source, *command, state, "/top", lost)
        self.assertFalse(os.path.exists(lost))

    def test_a_file_never_gets_the_attributes_of_its_successor(self):
        source = self.source
        source.put("/top/first")
        self.restore(self.export())
        for name in "abcd":
            source.put(f"/top/{name}", noise(900 * KIB))
        for path, name in (("/top/z", "user.old"), ("/next", "user.new")):
            source.put(path, name.encode())
            source.ctl("xattr", "set", path, name, "1")
        # The full pipe holds it between reading z's bytes and its attributes.
        export = self.spawn("memfisctl", "--dir", source.run_dir, "export", "--tar",
                            "--incremental", source.path("state"), "/top", "-")
        start = export.stdout.buffer.read(64 * KIB)
        source.ctl("mv", "/next", "/top/z")
        archive = source.write("raced.tar", start + export.stdout.buffer.read())
        self.assertEqual(export.wait(), 0)
        with tarfile.open(archive) as members:
            self.assertEqual([member.name for member in members
                              if "SCHILY.xattr.user.new" in member.pax_headers], [])
        self.restore(archive)
        self.restore(self.export())
        self.assert_same()

    def test_the_model(self):
        for seed in SEEDS:
            self.setUp()
            stir = self.stirrer(self.source, seed)
            for _ in range(20):
                stir(64)
                self.restore(self.export("/"))
                self.assert_same("/")
            # Now with changes during each export, which the next one mends.
            for _ in range(10):
                thread = threading.Thread(target=lambda: [stir() for _ in range(5)])
                thread.start()
                archive = self.export("/")
                thread.join()
                self.restore(archive)
            self.restore(self.export("/"))
            self.assert_same("/")
            self.doCleanups()


if __name__ == "__main__":
    unittest.main()
