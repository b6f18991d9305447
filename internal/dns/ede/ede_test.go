package ede

import (
	"fmt"
	"io"
	"testing"
)

func TestEveryReasonHasADistinctName(t *testing.T) {
	seen := make(map[string]Reason)
	for r := range Count {
		if earlier, taken := seen[r.String()]; taken {
			t.Errorf("reasons %d and %d are both %q", earlier, r, r)
		}
		if r.String() == "" {
			t.Errorf("reason %d has no name", r)
		}
		seen[r.String()] = r
	}
}

func TestFrom(t *testing.T) {
	lame := Lame.Errorf("no server of %s answers for it", "example.")
	if got := From(fmt.Errorf("wrapped: %w", lame)); got != lame {
		t.Errorf("a wrapped Error became %#v", got)
	}
	if got := From(io.EOF); got != (Error{Internal, "EOF"}) {
		t.Errorf("another error became %#v", got)
	}
}
