/* nbdkit's header, at the one API version that the plugin uses. */

#ifndef MEMFIS_PLUGIN_NBDKIT_H
#define MEMFIS_PLUGIN_NBDKIT_H

#define NBDKIT_API_VERSION 2
#include <nbdkit-plugin.h>

#endif
