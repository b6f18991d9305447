package integration

import (
	"io/fs"
	"os"
	"regexp"
	"strings"
	"testing"
)

var (
	declaredTest = regexp.MustCompile(`(?m)^func ((?:Test|Fuzz)\w+)\(`)
	citedTest    = regexp.MustCompile(`\b((?:Test|Fuzz)[A-Z0-9]\w*)`)
)

// namesIn maps what the pattern captures, in the files below dir that have the suffix, to such a file.
func namesIn(t *testing.T, dir, suffix string, pattern *regexp.Regexp) map[string]string {
	t.Helper()
	names, tree := make(map[string]string), os.DirFS(dir)
	err := fs.WalkDir(tree, ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && entry.Name() == ".git" {
			return fs.SkipDir
		}
		if err != nil || !strings.HasSuffix(path, suffix) {
			return err
		}
		text, err := fs.ReadFile(tree, path)
		for _, match := range pattern.FindAllSubmatch(text, -1) {
			names[string(match[1])] = path
		}
		return err
	})
	if err != nil || len(names) == 0 {
		t.Fatalf("no test is named in the %s files of %s: %v", suffix, dir, err)
	}
	return names
}

func TestEveryTestCitedInTheDocsExists(t *testing.T) {
	declared := namesIn(t, "..", "_test.go", declaredTest)
	for name, page := range namesIn(t, "../docs", ".md", citedTest) {
		if declared[name] == "" {
			t.Errorf("docs/%s cites %s, which does not exist", page, name)
		}
	}
}
