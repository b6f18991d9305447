package respond

import "github.com/resolverd/resolverd/internal/dns/wire"

// Preview implements server.Previewer. A name with capitals gains nothing by it.
func (r *responder) Preview(packets [][]byte) {
	preload := r.settings.Load().Preload
	if preload == nil {
		return
	}
	r.previewed = r.previewed[:0]
	for _, packet := range packets {
		if name, ok := wire.PeekName(packet); ok {
			r.previewed = append(r.previewed, name)
		}
	}
	preload(r.previewed)
}
