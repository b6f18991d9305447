# Read by deploy/package, which sets the variables.
name: resolverd
version: ${VERSION}
release: ${RELEASE}
version_schema: none
arch: ${ARCH}
section: net
priority: optional
maintainer: Resolverd maintainers <maintainers@users.noreply.resolverd.example>
homepage: https://github.com/resolverd/resolverd
description: |-
  caching, validating, recursive DNS resolver
  It answers several types of a name in one exchange, toward its clients and
  toward upstream servers, with Multiple QTYPEs (RFC 10029).

contents:
  - src: ${STAGE}/resolverd
    dst: /usr/bin/resolverd
    expand: true
    file_info: {mode: 0755}
  - src: deploy/config.toml
    dst: /etc/resolverd/config.toml
    type: config|noreplace
    file_info: &readable {mode: 0644}

  - src: config.toml.example
    dst: /usr/share/doc/resolverd/config.toml.example
    file_info: *readable
  - src: README.md
    dst: /usr/share/doc/resolverd/README.md
    file_info: *readable
  - src: docs/*
    dst: /usr/share/doc/resolverd/docs/
    file_info: *readable
  - src: ${STAGE}/man8/*
    dst: /usr/share/man/man8/
    expand: true
    file_info: *readable
  - src: deploy/grafana.json
    dst: /usr/share/resolverd/grafana.json
    file_info: *readable
  - src: deploy/alerts.yml
    dst: /usr/share/resolverd/alerts.yml
    file_info: *readable
  - src: ${STAGE}/completion.bash
    dst: /usr/share/bash-completion/completions/resolverd
    expand: true
    file_info: *readable
  - src: ${STAGE}/completion.fish
    dst: /usr/share/fish/vendor_completions.d/resolverd.fish
    expand: true
    file_info: *readable

  - src: deploy/resolverd.service
    dst: /lib/systemd/system/resolverd.service
    packager: deb
    file_info: *readable
  - src: deploy/resolverd.socket
    dst: /lib/systemd/system/resolverd.socket
    packager: deb
    file_info: *readable
  - src: ${STAGE}/completion.zsh
    dst: /usr/share/zsh/vendor-completions/_resolverd
    packager: deb
    expand: true
    file_info: *readable

  - src: deploy/resolverd.service
    dst: /usr/lib/systemd/system/resolverd.service
    packager: rpm
    file_info: *readable
  - src: deploy/resolverd.socket
    dst: /usr/lib/systemd/system/resolverd.socket
    packager: rpm
    file_info: *readable
  - src: ${STAGE}/completion.zsh
    dst: /usr/share/zsh/site-functions/_resolverd
    packager: rpm
    expand: true
    file_info: *readable
  # rpm removes only the directories that a package names.
  - {dst: /etc/resolverd, type: dir, packager: rpm, file_info: {mode: 0755}}
  - {dst: /usr/share/resolverd, type: dir, packager: rpm, file_info: {mode: 0755}}
  - {dst: /usr/share/doc/resolverd, type: dir, packager: rpm, file_info: {mode: 0755}}
  - {dst: /usr/share/doc/resolverd/docs, type: dir, packager: rpm, file_info: {mode: 0755}}

  - src: deploy/alpine/resolverd.initd
    dst: /etc/init.d/resolverd
    packager: apk
    file_info: {mode: 0755}
  - src: deploy/alpine/resolverd.logrotate
    dst: /etc/logrotate.d/resolverd
    packager: apk
    file_info: *readable
  - src: ${STAGE}/completion.zsh
    dst: /usr/share/zsh/site-functions/_resolverd
    packager: apk
    expand: true
    file_info: *readable

overrides:
  deb:
    depends: [adduser, init-system-helpers (>= 1.52)]
    recommends: [ca-certificates]
    scripts:
      postinstall: deploy/debian/postinst
      preremove: deploy/debian/prerm
      postremove: deploy/debian/postrm
  rpm:
    # By path, as the package that has them is shadow-utils on Fedora and shadow on SUSE.
    depends: [/bin/sh, /usr/sbin/groupadd, /usr/sbin/useradd]
    recommends: [ca-certificates]
    scripts:
      postinstall: deploy/rpm/post
      preremove: deploy/rpm/preun
      postremove: deploy/rpm/postun
  apk:
    depends: [/bin/sh, ca-certificates-bundle]
    scripts:
      preinstall: deploy/alpine/pre-install
      preremove: deploy/alpine/pre-deinstall

rpm:
  summary: Caching, validating, recursive DNS resolver
  buildhost: localhost # not the name of the machine that built it

apk:
  scripts:
    postupgrade: deploy/alpine/post-upgrade
