package textfile

import "fmt"

// A Position is a line of a file. Either part may be unknown, and is then zero.
type Position struct {
	File string
	Line int
}

// String returns the form file:line, which editors and terminals can follow.
func (p Position) String() string {
	switch {
	case p.Line == 0:
		return p.File
	case p.File == "":
		return fmt.Sprintf("line %d", p.Line)
	}
	return fmt.Sprintf("%s:%d", p.File, p.Line)
}

// Errorf is [fmt.Errorf] with the position in front.
func (p Position) Errorf(format string, args ...any) error {
	err := fmt.Errorf(format, args...)
	if p == (Position{}) {
		return err
	}
	return fmt.Errorf("%s: %w", p, err)
}
