package snapshot

import (
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
)

// flushed holds what the cache was told to forget since the file was saved.
type flushed struct {
	names map[wire.Name]bool // true for a whole subtree
	above map[wire.Name]bool // the ancestors of those
}

func (f *flushed) add(name wire.Name, subtree bool) {
	if f.names == nil {
		f.names, f.above = make(map[wire.Name]bool), make(map[wire.Name]bool)
	}
	f.names[name] = f.names[name] || subtree
	for ancestor := range name.Lineage() {
		if ancestor != name {
			f.above[ancestor] = true
		}
	}
}

// covers is also true of what the answer for a flushed name could be inferred from:
// a name error above it (RFC 8020), and the wildcard of any ancestor (RFC 8198 §5.3).
func (f *flushed) covers(link *engine.Link) bool {
	if len(f.names) == 0 {
		return false
	}
	for name := range link.Name.Lineage() {
		if subtree, ok := f.names[name]; subtree || (ok && name == link.Name) {
			return true
		}
	}
	if link.Kind == engine.NameError && f.above[link.Name] {
		return true
	}
	return link.Name.Label() == "*" && f.above[link.Name.Parent()]
}
