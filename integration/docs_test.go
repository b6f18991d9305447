package integration

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/resolverd/resolverd/internal/daemon/config"
)

var (
	fencedBlock  = regexp.MustCompile("(?ms)^```(\\w*)\n(.*?)^```$")
	markdownLink = regexp.MustCompile(`\]\(([^)#]*)#?([^)]*)\)`)
	heading      = regexp.MustCompile(`(?m)^#+ (.*)`)
	notInAnchor  = regexp.MustCompile(`[^\w -]`)
)

// projectFile returns a file by its path from the top of the module.
func projectFile(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join("..", path))
	must(t, err)
	return strings.ReplaceAll(string(text), "\r\n", "\n")
}

// manual maps the path of each page to its text.
func manual(t *testing.T) map[string]string {
	t.Helper()
	pages := map[string]string{"README.md": projectFile(t, "README.md")}
	entries, err := os.ReadDir("../docs")
	must(t, err)
	for _, entry := range entries {
		if path := "docs/" + entry.Name(); strings.HasSuffix(path, ".md") {
			pages[path] = projectFile(t, path)
		}
	}
	return pages
}

func codeBlocks(page, language string) (blocks []string) {
	for _, match := range fencedBlock.FindAllStringSubmatch(page, -1) {
		if match[1] == language {
			blocks = append(blocks, match[2])
		}
	}
	return blocks
}

func TestDocsTOMLParses(t *testing.T) {
	count := 0
	for path, page := range manual(t) {
		for _, block := range codeBlocks(page, "toml") {
			count++
			// The manual shows no secret that works.
			block = strings.ReplaceAll(block, `secret = "..."`, `secret = "`+strings.Repeat("5a", 16)+`"`)
			if _, err := config.Parse([]byte(block), path); err != nil {
				t.Errorf("%v\nin the block:\n%s", err, block)
			}
		}
	}
	if count == 0 {
		t.Error("found no TOML")
	}
}

func hasAnchor(page, anchor string) bool {
	for _, match := range heading.FindAllStringSubmatch(fencedBlock.ReplaceAllString(page, ""), -1) {
		if strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(match[1]), ""), " ", "-") == anchor {
			return true
		}
	}
	return false
}

func TestDocsLinksResolve(t *testing.T) {
	count := 0
	for path, page := range manual(t) {
		for _, link := range markdownLink.FindAllStringSubmatch(fencedBlock.ReplaceAllString(page, ""), -1) {
			target, anchor := path, link[2]
			if strings.Contains(link[1], "://") {
				continue
			} else if link[1] != "" {
				target = filepath.Join(filepath.Dir(path), link[1])
			}
			count++
			if _, err := os.Stat(filepath.Join("..", target)); err != nil {
				t.Errorf("%s: %v", path, err)
			} else if anchor != "" && !hasAnchor(projectFile(t, target), anchor) {
				t.Errorf("%s: %s has no heading #%s", path, target, anchor)
			}
		}
	}
	if count == 0 {
		t.Error("found no links")
	}
}

// readmeCommands returns the arguments of each use of a command in the README's shell blocks.
func readmeCommands(t *testing.T, name string) (uses [][]string) {
	t.Helper()
	pattern := regexp.MustCompile(`(?m)^(?:go run \./cmd/|\./)?resolverd (` + name + `\b[^#\n]*)`)
	shell := strings.Join(codeBlocks(projectFile(t, "README.md"), "sh"), "")
	for _, match := range pattern.FindAllStringSubmatch(shell, -1) {
		uses = append(uses, strings.Fields(match[1]))
	}
	if len(uses) == 0 {
		t.Fatalf("the README does not show resolverd %s", name)
	}
	return uses
}

func TestDocsReadmeCommandsRun(t *testing.T) {
	t.Parallel()
	if !isolated(t) {
		return
	}
	start(t, binary(t), readmeCommands(t, "demo")[0]...).awaitLog(t, "127.0.0.1:8053")
	for _, args := range readmeCommands(t, "query") {
		status := "status: NXDOMAIN" // the demo's tree has no other top-level domain
		if slices.ContainsFunc(args, func(arg string) bool { return strings.HasSuffix(arg, ".example") }) {
			status = "status: NOERROR"
		}
		wantText(t, output(t, binary(t), append(args, "--timeout=20s")...), status, "MQTYPE-Response")
	}
}
