package blocklist

import "go.uber.org/zap"

// A Label names a list in the log as the metrics do.
type Label struct {
	Kind string // "block", "allow" or "rpz"
	Name string
}

// Fields returns the label for a line of the log.
func (l Label) Fields() []zap.Field {
	return []zap.Field{zap.String("kind", l.Kind), zap.String("list", l.Name)}
}

// Relabel changes what the log calls the list. It may be called from any goroutine.
func (s *Source) Relabel(l Label) { s.label.Store(&l) }

// noun is "blocklist" or "allowlist".
func (s *Source) noun() string { return s.label.Load().Kind + "list" }

func (s *Source) log() *zap.Logger { return s.config.Log.WithLazy(s.label.Load().Fields()...) }
