package respond

import (
	"context"
	"net/netip"

	"github.com/resolverd/resolverd/internal/serve/server"
)

// A miss is a query that waits for a lookup. Its memory is used again once it is answered.
type miss struct {
	handler  *Handler
	pending  server.Pending // m.answer, bound once
	settings *Settings
	query    query
	host     netip.Addr // under which it counts as waiting
	from     Arrival
}

func (h *Handler) postpone(settings *Settings, q *query, host netip.Addr, from Arrival) server.Pending {
	m, ok := h.misses.Get().(*miss)
	if !ok {
		m = &miss{handler: h}
		m.pending = m.answer
	}
	m.settings, m.host, m.from = settings, host, from
	m.query.keep(q)
	return m.pending
}

// answer stops counting as waiting before its reply is sent, so a slow reader holds no place.
func (m *miss) answer(dst []byte) (reply []byte) {
	h, q, settings := m.handler, &m.query, m.settings
	defer h.misses.Put(m)
	defer h.waiting.leave(m.host)
	defer settings.Observe.Recover(func() { reply = failAfterPanic(dst, q, settings, m.from) })
	answers := settings.Resolver.Fill(context.Background(), q.request)
	w := h.writers.Get().(*writer)
	reply = w.sendLate(dst, q, answers, settings, m.from)
	h.writers.Put(w)
	return reply
}
