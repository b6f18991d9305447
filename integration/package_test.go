//go:build linux && !race

// These tests make builds of their own, which the race detector would not see.

package integration

import (
	"debug/elf"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"
)

// runLong runs a build, which a cold cache can make slower than patience allows.
func runLong(t *testing.T, dir string, env []string, program string, args ...string) {
	t.Helper()
	must(t, dependOnSources())
	cmd := command(t.Context(), program, args...)
	cmd.Dir, cmd.Env = dir, append(cmd.Env, env...)
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%s: %v\n%s", cmd, err, out)
	}
}

func goEnv(t *testing.T, name string) string {
	t.Helper()
	return strings.TrimSpace(output(t, "go", "env", name))
}

// needNFPM looks where deploy/package does, which would otherwise download it.
func needNFPM(t *testing.T) {
	t.Helper()
	bin := goEnv(t, "GOBIN")
	if bin == "" {
		bin = filepath.Join(filepath.SplitList(goEnv(t, "GOPATH"))[0], "bin")
	}
	for _, name := range []string{"nfpm", filepath.Join(bin, "nfpm")} {
		if _, err := exec.LookPath(name); err == nil {
			return
		}
	}
	unavailable(t, "nfpm is missing; go install github.com/goreleaser/nfpm/v2/cmd/nfpm@latest")
}

func wantDemoRuns(t *testing.T, program string) {
	t.Helper()
	wantText(t, output(t, "env", "-C", t.TempDir(), program, "demo", "--once"), "modern.example", "one MQTYPE query")
}

// TestARelease builds for this host alone, as each further target compiles everything anew.
func TestARelease(t *testing.T) {
	t.Parallel()
	need(t, "git", "git")
	needNFPM(t)
	dist := filepath.Dir(writeFile(t, "of an older release", ""))
	runLong(t, "..", []string{"DIST=" + dist}, "deploy/release", "linux/"+runtime.GOARCH)

	t.Run("checksums", func(t *testing.T) {
		checked := output(t, "env", "-C", dist, "LC_ALL=C", "sha256sum", "--check", "--strict", "SHA256SUMS")
		wantText(t, checked, ".deb: OK", ".rpm: OK", ".apk: OK", "resolverd-linux-"+runtime.GOARCH+": OK", "grafana.json: OK", "alerts.yml: OK")
		if strings.Contains(checked, "older") {
			t.Errorf("the sums cover a file that was there before:\n%s", checked)
		}
	})
	t.Run("deb", func(t *testing.T) { checkDeb(t, dist) })
	t.Run("rpm", func(t *testing.T) { checkRPM(t, onlyFile(t, dist, "*.rpm")) })
	t.Run("apk", func(t *testing.T) { checkAPK(t, onlyFile(t, dist, "*.apk")) })
}

func TestAReleaseHasEveryTargetThatCICompiles(t *testing.T) {
	list := regexp.MustCompile(`(?m)^targets=\((.*)\)`)
	wantText(t, list.FindString(projectFile(t, "deploy/release")),
		append(strings.Fields(list.FindStringSubmatch(projectFile(t, ".ci/run"))[1]), "linux/amd64")...)
}

func onlyFile(t *testing.T, dir, pattern string) string {
	t.Helper()
	paths, _ := filepath.Glob(filepath.Join(dir, pattern))
	if len(paths) != 1 {
		t.Fatalf("built %q, want one %s", paths, pattern)
	}
	return paths[0]
}

// wantFiles checks an unpacked package for what all of them have, and for its own files. Each path maps to a part of the text.
func wantFiles(t *testing.T, root string, own map[string]string) {
	t.Helper()
	maps.Copy(own, map[string]string{
		"usr/share/bash-completion/completions/resolverd":    "bash completion",
		"usr/share/fish/vendor_completions.d/resolverd.fish": "complete -c resolverd",
		"usr/share/doc/resolverd/config.toml.example":        "[server]",
		"usr/share/doc/resolverd/docs/install.md":            "systemctl",
		"usr/share/resolverd/alerts.yml":                     "ResolverdDown",
		"usr/share/resolverd/grafana.json":                   "resolverd_queries_total",
	})
	for path, text := range own {
		wantText(t, string(contentOf(t, filepath.Join(root, path))), text)
	}
	wantText(t, output(t, "gzip", "-dc", filepath.Join(root, "usr/share/man/man8/resolverd.8.gz")), `.TH "RESOLVERD"`)
	output(t, filepath.Join(root, "usr/bin/resolverd"), "check", "--config", filepath.Join(root, "etc/resolverd/config.toml"))
}

func checkRPM(t *testing.T, path string) {
	rpm, root := need(t, "rpm", "rpm"), t.TempDir()
	ask := func(args ...string) string {
		return output(t, rpm, slices.Concat([]string{"--dbpath", t.TempDir()}, args, []string{path})...)
	}
	wantText(t, ask("--checksig"), "digests OK")
	wantText(t, ask("-qp", "--queryformat", `[%{FILENAMES} %{FILEFLAGS:fflags}\n]`), "/etc/resolverd/config.toml cn\n") // config, noreplace
	if requires := ask("-qp", "--requires"); !strings.Contains(requires, "/usr/sbin/useradd") || strings.Contains(requires, "adduser") {
		t.Errorf("it requires:\n%s", requires)
	}
	wantText(t, ask("-qp", "--scripts"), projectFile(t, "deploy/rpm/post"), projectFile(t, "deploy/rpm/preun"), projectFile(t, "deploy/rpm/postun"))
	runLong(t, root, nil, "sh", "-c", `"$0" -n - <"$1" | tar -x`, need(t, "rpm2archive", "rpm"), path)
	wantFiles(t, root, map[string]string{
		"usr/lib/systemd/system/resolverd.service": "[Service]",
		"usr/lib/systemd/system/resolverd.socket":  "[Socket]",
		"usr/share/zsh/site-functions/_resolverd":  "#compdef resolverd",
	})
}

// checkAPK reads the package as the archive that it is, since Debian 12 has no apk.
func checkAPK(t *testing.T, path string) {
	root := t.TempDir()
	runLong(t, root, nil, "tar", "-xzf", path)
	wantFiles(t, root, map[string]string{
		".PKGINFO":                                "depend = ca-certificates-bundle\n",
		".pre-install":                            "adduser -S",
		".post-upgrade":                           "resolverd restart",
		".pre-deinstall":                          "resolverd stop",
		"etc/init.d/resolverd":                    "#!/sbin/openrc-run",
		"etc/logrotate.d/resolverd":               "/var/log/resolverd.log",
		"usr/share/zsh/site-functions/_resolverd": "#compdef resolverd",
	})
	info := string(contentOf(t, filepath.Join(root, ".PKGINFO")))
	if !regexp.MustCompile(`(?m)^pkgver = \d+(\.\d+)*(_(alpha|beta|pre|rc|p)\d*)*-r0$`).MatchString(info) {
		t.Errorf("the version is not in apk's form:\n%s", info)
	}
	output(t, "test", "-x", filepath.Join(root, "etc/init.d/resolverd"))
	output(t, "sh", "-n", filepath.Join(root, "etc/init.d/resolverd"))
	if files := output(t, "find", root); strings.Contains(files, "systemd") {
		t.Errorf("Alpine has no systemd:\n%s", files)
	}
}

func TestVersionsSortInEachFormat(t *testing.T) {
	t.Parallel()
	dpkg, rpm := need(t, "dpkg", "dpkg"), need(t, "rpm", "rpm")
	version := func(given, format string) string {
		return strings.TrimSpace(output(t, "env", "VERSION="+given, "../deploy/version", format))
	}
	older := "0.0.0~git20250101120000.fff1234"
	for _, c := range []struct{ given, apk string }{
		{"0.0.0~git20260101120000.abc1234+dirty", "0.0.0_pre20260101120000"},
		{"v1.2.0-beta2", "1.2.0_beta2"},
		{"v1.2.0-rc.2", "1.2.0_rc2"},
		{"v1.2.0-rc.2-3-gabc1234", "1.2.0_rc2_p3"},
		{"v1.2.0-rc.10", "1.2.0_rc10"},
		{"v1.2.0", "1.2.0"},
		{"v1.2.0-3-gfff1234", "1.2.0_p3"},
		{"v1.2.0-12-gabc1234+dirty", "1.2.0_p12"},
		{"1.2.1", "1.2.1"},
	} {
		output(t, dpkg, "--compare-versions", version(older, "deb"), "lt", version(c.given, "deb"))
		wantText(t, output(t, rpm, "--eval", fmt.Sprintf("%%{lua:print(rpm.vercmp(%q, %q))}", version(older, "rpm"), version(c.given, "rpm"))), "-1")
		if got := version(c.given, "apk"); got != c.apk {
			t.Errorf("%s is %s for apk, want %s", c.given, got, c.apk)
		}
		older = c.given
	}
	wantText(t, run(t, "env", "VERSION=latest", "../deploy/version").stderr, "'latest' is not a version")
}

func checkDeb(t *testing.T, dist string) {
	dpkgDeb, deb, root := need(t, "dpkg-deb", "dpkg"), onlyFile(t, dist, "*.deb"), t.TempDir()
	output(t, dpkgDeb, "--raw-extract", deb, root)
	program := filepath.Join(root, "usr/bin/resolverd")

	t.Run("its binary is static", func(t *testing.T) {
		for _, path := range []string{program, filepath.Join(dist, "resolverd-linux-"+runtime.GOARCH)} {
			file, err := elf.Open(path)
			must(t, err)
			if slices.ContainsFunc(file.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP }) {
				t.Errorf("%s needs a dynamic linker", path)
			}
			file.Close()
		}
	})
	t.Run("its binary runs the demo", func(t *testing.T) { wantDemoRuns(t, program) })
	t.Run("its binary has its version", func(t *testing.T) {
		version := output(t, dpkgDeb, "--field", deb, "Version")
		output(t, need(t, "dpkg", "dpkg"), "--validate-version", strings.TrimSpace(version))
		wantText(t, output(t, program, "--version"), "resolverd "+version)
	})
	t.Run("its configuration is a valid conffile", func(t *testing.T) {
		const path = "/etc/resolverd/config.toml"
		wantText(t, string(contentOf(t, filepath.Join(root, "DEBIAN/conffiles"))), path)
		output(t, program, "check", "--config", root+path)
	})
	t.Run("it has completions and a manual", func(t *testing.T) {
		wantFiles(t, root, map[string]string{
			"lib/systemd/system/resolverd.socket":         "[Socket]",
			"usr/share/zsh/vendor-completions/_resolverd": "#compdef resolverd",
		})
	})
	t.Run("man shows its pages without a warning", func(t *testing.T) {
		man, dir := need(t, "man", "man-db"), filepath.Join(root, "usr/share/man")
		pages, _ := filepath.Glob(filepath.Join(dir, "man8/*"))
		if o := run(t, "env", slices.Concat([]string{"MANWIDTH=80", man, "--warnings=w", "--local-file"}, pages)...); o.status != 0 || o.stderr != "" {
			t.Errorf("exit status %d\n%s", o.status, o.stderr)
		}
		wantText(t, output(t, "env", "MANWIDTH=80", man, "--manpath", dir, "resolverd-flush"), "resolverd flush --zone example.com")
	})
	t.Run("systemd accepts its unit", func(t *testing.T) {
		analyze := need(t, "systemd-analyze", "systemd")
		text := string(contentOf(t, filepath.Join(root, "lib/systemd/system/resolverd.service")))
		unit := writeFile(t, "resolverd.service", strings.ReplaceAll(text, "=/usr/bin/resolverd", "="+program))
		must(t, os.Chmod(unit, 0o644))
		socket := filepath.Join(filepath.Dir(unit), "resolverd.socket")
		must(t, os.WriteFile(socket, contentOf(t, filepath.Join(root, "lib/systemd/system/resolverd.socket")), 0o644))
		// A misspelt setting gets only a warning.
		if o := run(t, analyze, "verify", unit, socket); o.status != 0 || strings.Contains(o.stderr, "resolverd.s") {
			t.Errorf("systemd-analyze verify: exit status %d\n%s", o.status, o.stderr)
		}
		output(t, analyze, "security", "--offline=true", "--threshold=20", unit)
	})
}

func TestTheContainersConfigurationIsValid(t *testing.T) {
	t.Parallel()
	output(t, binary(t), "check", "--config", "../deploy/container.toml")
}

// standIns returns a directory of programs that only note how they were called, in the file "calls".
func standIns(t *testing.T, programs ...string) string {
	t.Helper()
	dir := t.TempDir()
	// A shell writes them: a file that this process had open for writing could be busy in a forked child.
	output(t, "sh", slices.Concat([]string{"-c", `cd "$0" && : >calls && for name; do
		printf '#!/bin/sh\necho %s "$@" >>"${0%%/*}/calls"\n[ %s != getent ]\n' "$name" "$name" >"$name" && chmod +x "$name"
	done`, dir}, programs)...)
	return dir
}

func TestMaintainerScripts(t *testing.T) {
	t.Parallel()
	actions := regexp.MustCompile(`\b(adduser|enable|daemon-reload|restart|stop|purge)\b`)
	for _, c := range []struct {
		name, call string
		systemd    bool
		want       string
	}{
		{"an installation starts it", "postinst configure", true, "adduser enable daemon-reload restart"},
		{"an installation needs no systemd", "postinst configure", false, "adduser enable"},
		{"an upgrade leaves it running", "prerm upgrade 2", true, ""},
		{"an upgrade keeps its state", "postrm upgrade 2", true, ""},
		{"an upgrade restarts it at the end", "postinst configure 1", true, "adduser enable daemon-reload restart"},
		{"a removal stops it", "prerm remove", true, "stop"},
		{"a removal needs no systemd", "prerm remove", false, ""},
		{"a removal keeps its state", "postrm remove", true, "daemon-reload"},
		{"a purge deletes its state", "postrm purge", false, "purge"},
	} {
		t.Run(c.name, func(t *testing.T) {
			root, bin := t.TempDir(), standIns(t, "getent", "adduser", "systemctl", "deb-systemd-helper", "deb-systemd-invoke")
			state := filepath.Join(root, "var/lib/resolverd")
			must(t, os.MkdirAll(state, 0o700))
			if c.systemd {
				must(t, os.MkdirAll(filepath.Join(root, "run/systemd/system"), 0o700))
			}
			env := []string{"DPKG_ROOT=" + root, "PATH=" + bin + ":" + os.Getenv("PATH")}
			runLong(t, "../deploy/debian", env, "sh", strings.Fields(c.call)...)
			calls := string(contentOf(t, filepath.Join(bin, "calls")))
			if got := strings.Join(actions.FindAllString(calls, -1), " "); got != c.want {
				t.Errorf("did %q, want %q:\n%s", got, c.want, calls)
			}
			wantSocketOnlyStopped(t, calls)
			if _, err := os.Stat(state); os.IsNotExist(err) != (c.want == "purge") {
				t.Errorf("the state directory: %v", err)
			}
		})
	}
}

// wantSocketOnlyStopped checks that a script neither enables nor restarts the socket, and stops it with the service.
func wantSocketOnlyStopped(t *testing.T, calls string) {
	t.Helper()
	for call := range strings.Lines(calls) {
		socket := strings.Contains(call, "resolverd.socket")
		if socket && regexp.MustCompile(`start|enable|preset`).MatchString(call) {
			t.Errorf("the socket is to be left alone: %s", call)
		}
		if !socket && strings.Contains(call, "stop resolverd.service") {
			t.Errorf("the socket would start the service again: %s", call)
		}
	}
}

func TestRPMAndAPKScripts(t *testing.T) {
	t.Parallel()
	actions := regexp.MustCompile(`\b(groupadd|useradd|addgroup|adduser|preset|daemon-reload|try-restart|restart|stop|disable|delete)\b`)
	for _, c := range []struct {
		name, call string
		booted     bool // whether systemd or OpenRC runs
		want       string
	}{
		{"an installation follows the presets", "rpm/post 1", true, "groupadd useradd preset daemon-reload"},
		{"an installation needs no systemd", "rpm/post 1", false, "groupadd useradd preset"},
		{"an upgrade restarts it if it runs", "rpm/post 2", true, "groupadd useradd daemon-reload try-restart"},
		{"the old version does not stop the new", "rpm/preun 1", true, ""},
		{"a removal stops it", "rpm/preun 0", true, "stop disable"},
		{"a removal needs no systemd", "rpm/preun 0", false, "disable"},
		{"a removal is told to systemd", "rpm/postun 0", true, "daemon-reload"},
		{"Alpine gets the account", "alpine/pre-install 1.0", true, "addgroup adduser"},
		{"Alpine restarts it", "alpine/post-upgrade 2.0 1.0", true, "restart"},
		{"Alpine needs no OpenRC", "alpine/post-upgrade 2.0 1.0", false, ""},
		{"Alpine stops it", "alpine/pre-deinstall 1.0", true, "stop delete"},
	} {
		t.Run(c.name, func(t *testing.T) {
			root, bin := t.TempDir(), standIns(t, "getent", "groupadd", "useradd", "addgroup", "adduser", "systemctl", "rc-service", "rc-update")
			if c.booted {
				must(t, os.MkdirAll(filepath.Join(root, "run/systemd/system"), 0o700))
				must(t, os.MkdirAll(filepath.Join(root, "run/openrc/softlevel"), 0o700))
			}
			// rpm and apk run their scripts in a chroot, so these have no variable like DPKG_ROOT.
			args := strings.Fields(c.call)
			args[0] = writeFile(t, "script", strings.ReplaceAll(projectFile(t, "deploy/"+args[0]), " /run/", " run/"))
			runLong(t, root, []string{"PATH=" + bin}, "sh", args...)
			calls := string(contentOf(t, filepath.Join(bin, "calls")))
			if got := strings.Join(actions.FindAllString(calls, -1), " "); got != c.want {
				t.Errorf("did %q, want %q:\n%s", got, c.want, calls)
			}
			wantSocketOnlyStopped(t, calls)
		})
	}
}

// publish commits the working tree to a repository of its own, and returns its URL.
func publish(t *testing.T, tag string) string {
	t.Helper()
	git, repository := need(t, "git", "git"), t.TempDir()
	env := []string{
		"GIT_DIR=" + repository, "GIT_INDEX_FILE=" + filepath.Join(repository, "index"), "GIT_WORK_TREE=.",
		"GIT_CONFIG_GLOBAL=" + os.DevNull, "GIT_CONFIG_NOSYSTEM=1",
	}
	for _, args := range []string{"init", "add .", "-c user.name=test -c user.email=test@example.com commit -m test", "tag " + tag} {
		runLong(t, "..", env, git, strings.Fields(args)...)
	}
	return "file://" + repository
}

func TestGoInstallFromAGitURL(t *testing.T) {
	t.Parallel()
	const version = "v0.0.1"
	path, bin := strings.TrimSuffix(module, "/"), t.TempDir()
	env := []string{
		"GIT_ALLOW_PROTOCOL=file", "GIT_CONFIG_COUNT=1",
		"GIT_CONFIG_KEY_0=url." + publish(t, version) + ".insteadOf", "GIT_CONFIG_VALUE_0=https://" + path,
		"GOPRIVATE=" + path, "GONOPROXY=" + path, "GOBIN=" + bin, "GOMODCACHE=" + t.TempDir(),
		// What is in the module cache was checked against go.sum on its way in.
		"GOPROXY=file://" + filepath.Join(goEnv(t, "GOMODCACHE"), "cache/download"), "GOSUMDB=off",
		"CGO_ENABLED=0", // with -trimpath, this shares compiled dependencies with the package's build
	}
	runLong(t, bin, env, "go", "install", "-trimpath", "-modcacherw", module+"cmd/resolverd@"+version)
	program := filepath.Join(bin, "resolverd")
	wantText(t, output(t, program, "--version"), "resolverd "+version)
	wantText(t, output(t, "go", "version", "-m", program), "default.pgo")
	wantDemoRuns(t, program)
}
