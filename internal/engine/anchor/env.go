package anchor

import "io"

// An Env is what following rollovers needs of the daemon. The public packages import
// this one, and must not link the libraries that log and that replace files.
type Env struct {
	Log Log
	// Write replaces a file with all that fill writes, or leaves it as it was.
	Write func(path string, fill func(io.Writer) error) error
	// SetAside moves a file out of the way of Write, and returns its new path.
	SetAside func(path string) (string, error)
}

// A Log takes messages for the operator, each with keys and values in turn.
// A *zap.SugaredLogger is one.
type Log interface {
	Infow(message string, keysAndValues ...any)
	Warnw(message string, keysAndValues ...any)
	Errorw(message string, keysAndValues ...any)
}
