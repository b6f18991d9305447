package respond

import (
	"slices"
	"testing"

	"github.com/resolverd/resolverd/internal/dns/wire"
	"github.com/resolverd/resolverd/internal/serve/server"
)

func TestPreviewPreloadsTheNamesThatCanBeRead(t *testing.T) {
	var got []wire.Name
	r := NewHandler(&Settings{Preload: func(names []wire.Name) { got = names }}).NewResponder().(server.Previewer)
	packets := [][]byte{packetOf("a.net. A"), nil, packetOf("b.net. A")[:wire.HeaderSize+3], packetOf("c.net. AAAA")}
	if allocs := testing.AllocsPerRun(10, func() { r.Preview(packets) }); allocs != 0 {
		t.Errorf("%v allocations", allocs)
	}
	if want := []wire.Name{wire.MustName("a.net"), wire.MustName("c.net")}; !slices.Equal(got, want) {
		t.Errorf("preloaded %v, want %v", got, want)
	}
}
