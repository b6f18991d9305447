package respond

import (
	"github.com/resolverd/resolverd/internal/dns/ede"
	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/engine"
)

// writeAll writes every type that may be merged, and reports whether that fits. It nearly always does.
func (w *writer) writeAll(extras []engine.Answer) bool {
	c := &w.content
	c.start(w.query, w.primary)
	for i := range extras {
		if fate := c.merge(w.query, &extras[i]); fate == Merged {
			c.add(w.query, wire.AdditionalSection, extras[i].Additional)
		}
	}
	return w.render() <= w.limitOfSize()
}

// writeWhatFits adds one type at a time, and then their optional addresses, taking back each that
// does not fit. It reports false if even the primary does not (RFC 10029 §3.4).
func (w *writer) writeWhatFits(extras []engine.Answer) bool {
	c := &w.content
	if fits := w.fitPrimary(); !fits {
		c.rewind(mark{})
		w.render()
		return false
	}
	if w.primary.Authoritative {
		c.dropAdditional()
	}
	for i := range extras {
		w.fitExtra(&extras[i])
	}
	w.fitAdditional(w.primary)
	for _, extra := range c.merged {
		w.fitAdditional(extra)
	}
	w.render()
	return true
}

// fitPrimary starts the content, sheds what is optional until it fits, and reports whether it does.
func (w *writer) fitPrimary() bool {
	c := &w.content
	c.start(w.query, w.primary)
	for size := w.render(); size > w.query.size; size = w.render() {
		switch {
		case c.cause.Text != "": // the first to go (RFC 8914 §3)
			c.cause.Text = ""
		case c.cause.Reason != ede.None:
			c.cause = ede.Error{}
		case len(c.sections[wire.AdditionalSection]) > 0 && w.primary.Authoritative: // unlike glue (RFC 9471)
			c.dropAdditional()
		default:
			return false
		}
	}
	return true
}

func (w *writer) fitExtra(extra *engine.Answer) {
	c := &w.content
	before := c.mark()
	if fate := c.merge(w.query, extra); fate != Merged {
		return
	}
	size := w.render()
	if size > w.limitOfSize() && c.cause != before.cause { // its Extended DNS Error is optional too, the text first
		c.cause.Text = ""
		size = w.render()
	}
	if size > w.limitOfSize() && c.cause != before.cause {
		c.cause = before.cause
		size = w.render()
	}
	if size > w.limitOfSize() {
		c.rewind(before)
	}
}

func (w *writer) fitAdditional(a *engine.Answer) {
	if len(a.Additional) == 0 {
		return
	}
	before := w.content.mark()
	w.content.add(w.query, wire.AdditionalSection, a.Additional)
	if size := w.render(); size > w.limitOfSize() {
		w.content.rewind(before)
	}
}

// limitOfSize returns the most that the reply may take with the types that it now lists.
func (w *writer) limitOfSize() int {
	if len(w.content.listed) == 0 {
		return w.query.size
	}
	return w.query.mergedSize
}

// truncates reports whether the reply to a primary answer has TC. It scribbles on the spare room of dst.
func (w *writer) truncates(dst []byte, q *query, primary *engine.Answer) bool {
	w.start(dst, q, primary)
	w.version = q.versionFor(primary)
	return !w.fitPrimary()
}
