"""Lifecycle rules, and quotas as S3's clients meet them."""

import datetime
import json
import time
import unittest

from harness import MIB, Case, noise

DAY = 86400
LONG_AGO = datetime.datetime(2020, 1, 1, tzinfo=datetime.timezone.utc)


def rule(prefix, **more):
    return {"ID": f"for {prefix}", "Filter": {"Prefix": prefix}, "Status": "Enabled", **more}


class Ruled(Case):
    def configure(self, *rules, client=None):
        (client or self.s3).put_bucket_lifecycle_configuration(
            **self.at, LifecycleConfiguration={"Rules": list(rules)})

    def begin(self, key):
        return {**self.at, "Key": key,
                "UploadId": self.s3.create_multipart_upload(**self.at, Key=key)["UploadId"]}

    def uploads(self):
        listed = self.s3.list_multipart_uploads(**self.at)
        return [item["Key"] for item in listed.get("Uploads", [])]


class Lifecycle(Ruled):
    def backdate(self, path, days):
        then = datetime.datetime.now() - datetime.timedelta(days=days)
        self.ctl("touch", "--mtime", then.strftime("%Y-%m-%d %H:%M:%S"), path)

    def await_keys(self, keys):
        deadline = time.monotonic() + 60
        while self.keys() != keys and time.monotonic() < deadline:
            time.sleep(0.02)
        self.assertEqual(self.keys(), keys)

    def test_rules_come_back_as_they_were_put(self):
        rules = [rule("a/<&", Expiration={"Days": 30},
                      AbortIncompleteMultipartUpload={"DaysAfterInitiation": 2}),
                 rule("b", Expiration={"Date": LONG_AGO}, Status="Disabled"),
                 {"Prefix": "", "Status": "Enabled", "Expiration": {"Days": 36500}}]
        get = "get_bucket_lifecycle_configuration"
        self.fails("NoSuchLifecycleConfiguration", getattr(self.s3, get), **self.at)
        self.put("b")
        self.configure(*rules)
        self.restart(self.store.crash)
        self.assertEqual(getattr(self.s3, get)(**self.at)["Rules"], rules)
        self.assertEqual(self.keys(), ["b"])
        self.s3.delete_bucket_lifecycle(**self.at)
        self.fails("NoSuchLifecycleConfiguration", getattr(self.s3, get), **self.at)

    def test_objects_expire_by_prefix(self):
        for key in "log", "logs/2020/a", "logs/new", "other/old", "tmp/a":
            self.put(key)
        self.configure(rule("logs/", Expiration={"Days": 3}),
                       rule("tm", Expiration={"Date": LONG_AGO}))
        self.assertNotIn("tmp/a", self.keys())
        for key, days in ("logs/new", 2), ("log", 9), ("other/old", 9), ("logs/2020/a", 5):
            self.backdate(f"@{key}", days)
        self.await_keys(["log", "logs/new", "other/old"])
        self.put("tmp/late")
        self.await_keys(["log", "logs/new", "other/old"])
        self.put("other/deep/a")
        self.ctl("mv", "@other/deep", "@tmp2")
        self.await_keys(["log", "logs/new", "other/old"])
        for key in self.keys():
            self.s3.delete_object(**self.at, Key=key)
        self.s3.delete_bucket(**self.at)
        self.assertNotIn(f'/{self.bucket}"'.encode(), self.ctl("expire", "list", "--json"))

    def test_unfinished_uploads_are_aborted(self):
        aborting = rule("big/", AbortIncompleteMultipartUpload={"DaysAfterInitiation": 2})
        for key in "big/old", "other":
            upload = self.begin(key)
            self.s3.upload_part(**upload, PartNumber=1, Body=b"part")
            self.backdate(f"/.memfis/uploads/{self.bucket}/{upload['UploadId']}/head", 4)
        self.configure(aborting)
        self.assertEqual(self.uploads(), ["other"])

        def dates():
            return [item["date_ns"] / 1e9
                    for item in json.loads(self.ctl("expire", "list", "--json"))
                    if item["path"].startswith(f"/.memfis/uploads/{self.bucket}/")]

        before = time.time()
        self.begin("big/new")
        [date] = dates()
        self.assertTrue(date % DAY == 0 and before + 2 * DAY <= date <= time.time() + 3 * DAY)
        self.s3.delete_bucket_lifecycle(**self.at)
        self.assertEqual((dates(), self.uploads()), ([], ["big/new", "other"]))

    def test_what_would_not_be_enforced_is_refused(self):
        good = rule("", Expiration={"Days": 1})
        self.configure(good)
        for code, more in [
            ("NotImplemented", {"Transitions": [{"Days": 1, "StorageClass": "GLACIER"}]}),
            ("NotImplemented", {"NoncurrentVersionExpiration": {"NoncurrentDays": 1}}),
            ("NotImplemented", {"Filter": {"Tag": {"Key": "a", "Value": "b"}}}),
            ("NotImplemented", {"Expiration": {"ExpiredObjectDeleteMarker": True}}),
            ("InvalidArgument", {"Expiration": {"Days": 0}}),
            ("InvalidArgument", {"Expiration": {"Date": LONG_AGO.replace(hour=1)}}),
            ("InvalidArgument", {"ID": "x" * 256}),
            ("MalformedXML", {"Status": "enabled"}),
        ]:
            self.fails(code, self.configure, {**good, **more})
        self.fails("InvalidArgument", self.configure, good, good)
        self.fails("InvalidRequest", self.configure, rule("no action"))
        self.fails("InvalidRequest", self.configure, *({**good, "ID": str(i)} for i in range(101)))
        self.fails("AccessDenied", self.configure, good, client=self.store.boto("alice"))
        self.assertEqual(self.s3.get_bucket_lifecycle_configuration(**self.at)["Rules"], [good])


class Quotas(Ruled):
    def test_objects_and_copies(self):
        self.ctl("quota", "set", "@", "--bytes", "10")
        self.put("a", b"123456")
        self.put("a", b"1234567")
        self.fails("InsufficientStorage", self.put, "deep/b")
        self.fails("InsufficientStorage", self.s3.copy_object, **self.at, Key="b",
                   CopySource=f"{self.bucket}/a")
        self.assertEqual(self.keys(), ["a"])

    def test_parts_count_before_they_are_joined(self):
        self.ctl("mkdir", "@held")
        self.ctl("quota", "set", "@held", "--bytes", "10M")
        part = noise(5 * MIB)
        self.s3.upload_part(**self.begin("free"), PartNumber=1, Body=part)
        for _ in "new", "replaced":
            upload = self.begin("held/big")
            tags = [self.s3.upload_part(**upload, PartNumber=number, Body=part)["ETag"]
                    for number in (1, 2, 2)]
            self.fails("InsufficientStorage", self.s3.upload_part, **upload, PartNumber=3,
                       Body=b"x")
            self.s3.complete_multipart_upload(**upload, MultipartUpload={
                "Parts": [{"PartNumber": number, "ETag": tags[0]} for number in (1, 2)]})
        self.assertEqual(self.get("held/big"), part * 2)

    def test_parts_meet_every_quota_above_them(self):
        self.ctl("mkdir", "@wide", "@few")
        self.ctl("quota", "set", "@", "--bytes", "1000")
        self.ctl("quota", "set", "@wide", "--bytes", "1G")
        self.ctl("quota", "set", "@few", "--files", "5")
        self.s3.upload_part(**self.begin("few/a"), PartNumber=1, Body=bytes(600))
        self.fails("InsufficientStorage", self.s3.upload_part, **self.begin("wide/a"),
                   PartNumber=1, Body=bytes(600))
        self.ctl("quota", "set", "@", "--bytes", "2000", "--evict")
        self.put("old", bytes(1900))
        self.s3.upload_part(**self.begin("few/b"), PartNumber=1, Body=bytes(600))


if __name__ == "__main__":
    unittest.main(warnings="ignore")
