package main

import (
	"strings"
	"testing"
)

func TestAFileWithoutItsFlagIsExplained(t *testing.T) {
	for _, command := range []string{"check", "serve"} {
		root := newRootCommand()
		root.SetArgs([]string{command, "config.toml"})
		if err := root.ExecuteContext(t.Context()); err == nil || !strings.Contains(err.Error(), "--config FILE") {
			t.Errorf("%s: %v", command, err)
		}
	}
}
