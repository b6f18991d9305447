package respond

import (
	"bytes"
	"testing"

	"github.com/resolverd/resolverd/internal/engine/observe"
)

func TestATapIsShownAHitWithoutAllocation(t *testing.T) {
	f := newFixture(t)
	var shown [2][]byte
	f.Tap = func(p observe.Packet) { shown[p.Kind] = append(shown[p.Kind][:0], p.Data...) }
	request, framed := f.request(packetOf(localName)), make([]byte, 2, 512)
	var reply []byte
	if allocs := testing.AllocsPerRun(100, func() { reply, _ = f.responder.Respond(framed, request) }); allocs != 0 {
		t.Errorf("%v allocations", allocs)
	}
	if !bytes.Equal(shown[observe.ClientQuery], request.Packet) || !bytes.Equal(shown[observe.ClientReply], reply[len(framed):]) {
		t.Errorf("shown %x", shown)
	}
}

func TestAPanicInATapCostsNoReply(t *testing.T) {
	f := newFixture(t)
	f.Tap = func(observe.Packet) { panic("fault") }
	f.ask(localName).expect(t, "NOERROR aa an=A ar=OPT")
}
