systemdunitdir = $(prefix)/lib/systemd/system
sysusersdir = $(prefix)/lib/sysusers.d

systemdunit_DATA = %D%/memfisd.service
dist_sysusers_DATA = %D%/memfis.conf
dist_pkgdata_DATA = %D%/alerts.yml

# Made by make, not configure, so that "make prefix=..." is honoured.
%D%/memfisd.service: %D%/memfisd.service.in Makefile
	$(AM_V_GEN)$(MKDIR_P) $(@D) && sed 's|@bindir[@]|$(bindir)|' $< >$@

CLEANFILES += %D%/memfisd.service
EXTRA_DIST += %D%/memfisd.service.in %D%/build-deb %D%/debian/control.in \
	%D%/debian/memfis.lintian-overrides %D%/debian/memfis.prerm \
	%D%/debian/rules
