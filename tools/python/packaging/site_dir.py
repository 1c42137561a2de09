"""usage: site_dir.py PREFIX

For configure: prints the folder beneath PREFIX in which this Python looks for packages or, if it
has none, the one that is usual there.
"""

import os
import site
import sys

prefix = os.path.abspath(sys.argv[1])
searched = (os.path.relpath(folder, prefix) for folder in site.getsitepackages())
usual = "lib/python{}.{}/site-packages".format(*sys.version_info)
print(next((folder for folder in searched if folder.startswith("lib")), usual))
