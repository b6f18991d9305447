package h2

import (
	"bytes"
	"errors"
	"io"
	"math"
	"net"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/net/http2"
	"golang.org/x/net/http2/hpack"
)

var noWindow = http2.Setting{ID: http2.SettingInitialWindowSize}

func TestAQuickReplyOvertakesASlowOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSite()
		c := s.connect(t)
		c.request("GET", "/slow/7")
		must(c.WriteData(c.request("POST", "/"), true, []byte("abc")))
		c.expect("3 status 200", "3 data 3 end")
		time.Sleep(3 * idleTimeout) // which does not run while a reply is due
		close(s.release)
		c.expect("1 status 200", "1 data 7 end")
		time.Sleep(idleTimeout)
		c.expect("GOAWAY 3 NO_ERROR")
	})
}

func TestAStopFinishesWhatHasBegunAndRefusesTheRest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSite()
		c := s.connect(t)
		c.request("GET", "/slow/1")
		unfinished := c.request("POST", "/")
		c.expect()
		c.stop()
		c.expect("GOAWAY 3 NO_ERROR")
		must(c.WriteData(c.request("POST", "/"), true, []byte("late")))
		must(c.WriteData(unfinished, true, []byte("ab")))
		c.expect("5 REFUSED_STREAM", "3 status 200", "3 data 2 end")
		stopped := time.Now()
		close(s.release)
		c.expect("1 status 200", "1 data 1 end")
		if err := <-c.ended; err != nil || time.Since(stopped) > 0 {
			t.Errorf("it ended with %v after %s", err, time.Since(stopped))
		}
	})
}

func TestAResetStreamCountsUntilItsLookupEnds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSite()
		c := s.connect(t)
		for range MaxStreams {
			must(c.WriteRSTStream(c.request("GET", "/slow/1"), http2.ErrCodeCancel))
		}
		c.request("GET", "/slow/1")
		c.expect("257 REFUSED_STREAM")
		close(s.release)
		c.expect()
		c.request("GET", "/1")
		c.expect("259 status 200", "259 data 1 end")
		if n := s.slow.Load(); n != MaxStreams {
			t.Errorf("%d lookups were started", n)
		}
	})
}

func TestFloodsEndTheConnection(t *testing.T) {
	unended := func(c *client, fragment []byte, pieces int) {
		must(c.WriteHeaders(http2.HeadersFrameParam{StreamID: 3, BlockFragment: c.block("GET", "/")}))
		for range pieces {
			must(c.WriteContinuation(3, false, fragment))
		}
	}
	repeated := func(write func(*client) error) func(*client) {
		return func(c *client) {
			for range maxAllowance + 1 {
				must(write(c))
			}
		}
	}
	for name, flood := range map[string]func(*client){
		"resets":             repeated(func(c *client) error { return c.WriteRSTStream(c.request("POST", "/"), http2.ErrCodeCancel) }),
		"provoked resets":    repeated(func(c *client) error { return c.WriteWindowUpdate(c.request("POST", "/"), math.MaxInt32) }),
		"pings":              repeated(func(c *client) error { return c.WritePing(false, [8]byte{}) }),
		"settings":           repeated(func(c *client) error { return c.WriteSettings() }),
		"priorities":         repeated(func(c *client) error { return c.WritePriority(1, http2.PriorityParam{}) }),
		"window updates":     repeated(func(c *client) error { return c.WriteWindowUpdate(0, 1) }),
		"empty data":         repeated(func(c *client) error { return c.WriteData(1, false, nil) }),
		"unknown frames":     repeated(func(c *client) error { return c.WriteRawFrame(0xEE, 0, 0, nil) }),
		"long settings":      func(c *client) { must(c.WriteSettings(make([]http2.Setting, maxSettings+1)...)) },
		"empty CONTINUATION": func(c *client) { unended(c, nil, maxContinuations+1) },
		"a long URL":         func(c *client) { c.request("GET", strings.Repeat("a", maxBlockSize+1)) },
		"long CONTINUATION":  func(c *client) { unended(c, bytes.Repeat([]byte{0x82}, maxFrameSize), 1) },
	} {
		synctest.Test(t, func(t *testing.T) {
			c := newSite().connect(t)
			c.request("POST", "/")
			flood(c)
			heard := c.exchange()
			if err := <-c.ended; !errors.Is(err, ErrExcess) || !strings.HasSuffix(heard[len(heard)-1], "ENHANCE_YOUR_CALM") {
				t.Errorf("%s: it ended with %v", name, err)
			}
		})
	}
}

func TestAClientThatAsksMayPingAndResetForEver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newSite().connect(t)
		for range 3 * maxAllowance {
			must(c.WriteRSTStream(c.request("GET", "/100"), http2.ErrCodeCancel))
			must(c.WritePing(false, [8]byte{}))
			must(c.WriteWindowUpdate(0, 100))
		}
		if heard := c.exchange(); len(heard) != 2*3*maxAllowance {
			t.Errorf("%d frames came, the last %q", len(heard), heard[len(heard)-1])
		}
	})
}

func TestLongRequestsAreRefusedAndTheConnectionGoesOn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newSite().connect(t)
		indexed := hpack.HeaderField{Name: "x", Value: strings.Repeat("x", 3000)}
		c.request("GET", "/0", slices.Repeat([]hpack.HeaderField{indexed}, 5000)...)
		c.request("POST", "/0", hpack.HeaderField{Name: "content-length", Value: "65536"})
		c.expect("1 status 431", "3 status 413", "3 NO_ERROR")
		first, second := c.request("POST", "/0"), c.request("POST", "/0")
		must(c.WriteData(first, false, make([]byte, shortBody+1)))
		must(c.WriteData(second, true, make([]byte, shortBody+1)))
		c.expect("7 status 429")
		for range 5 {
			must(c.WriteData(first, false, make([]byte, maxFrameSize)))
		}
		must(c.WriteData(c.request("POST", "/0"), true, make([]byte, shortBody+1)))
		c.expect("5 status 413", "5 NO_ERROR", "9 status 200")
	})
}

func TestRepliesWaitForTheirWindowsButNotForEver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSite()
		c := s.connect(t, noWindow)
		first, second := c.request("GET", "/30"), c.request("GET", "/30")
		c.request("GET", "/30")
		must(c.WriteWindowUpdate(first, 10))
		must(c.WriteWindowUpdate(second, 30))
		c.expect("1 status 200", "3 status 200", "5 status 200", "1 data 10", "3 data 30 end")
		must(c.WriteRSTStream(first, http2.ErrCodeCancel))
		c.expect()
		held := s.unread.Load()
		if err := <-c.ended; !errors.Is(err, ErrUnread) || held != 30 || s.unread.Load() != 0 {
			t.Errorf("it ended with %v; %d octets were held, and %d still are", err, held, s.unread.Load())
		}
	})
}

func TestRepliesBehindClosedWindowsHoldBoundedMemory(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const clients = 6
		s := newSite()
		for i := range clients {
			c := s.connect(t, noWindow)
			for range MaxStreams {
				c.request("GET", []string{"/65000", "/slow/65000"}[i%2])
			}
			c.exchange()
		}
		close(s.release)
		synctest.Wait()
		if held := s.unread.Load(); held > maxUnread+clients*unreadShare {
			t.Errorf("%d octets are held", held)
		}
		c := s.connect(t)
		c.request("GET", "/slow/100")
		c.expect("1 status 200", "1 data 100 end")
		time.Sleep(2 * idleTimeout)
		if held := s.unread.Load(); held != 0 {
			t.Errorf("%d octets are held after the timeout", held)
		}
	})
}

func TestAClientThatDoesNotReadIsNotReadFrom(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSite()
		c := s.dial(t)
		_, err := c.conn.Read(make([]byte, readSize)) // the server's settings
		must(err)
		for range 5000 {
			c.request("GET", "/10")
		}
		if sent, _ := c.WriteTo(c.conn); sent > readSize || !errors.Is(<-c.ended, ErrUnread) {
			t.Errorf("%d octets were taken", sent)
		}
	})
}

// A recorder is a connection that keeps what is written.
type recorder struct {
	net.Conn
	written []byte
	writes  int
}

func (*recorder) SetDeadline(time.Time) error      { return nil }
func (*recorder) SetReadDeadline(time.Time) error  { return nil }
func (*recorder) SetWriteDeadline(time.Time) error { return nil }

func (r *recorder) Write(data []byte) (int, error) {
	r.written, r.writes = append(r.written, data...), r.writes+1
	return len(data), nil
}

func TestTheRepliesToOneReadShareAWrite(t *testing.T) {
	var socket recorder
	c, f := newConn(&socket, newSite().config()), newFrames()
	for range 50 {
		f.request("GET", "/40")
	}
	if rest, err := c.answer(f.Bytes()); err != nil || len(rest) > 0 || socket.writes != 1 || len(socket.written) < 50*40 {
		t.Errorf("%d writes of %d octets, %v", socket.writes, len(socket.written), err)
	}
}

// FuzzFrames checks that any input gets only valid frames, and leaves nothing held.
func FuzzFrames(f *testing.F) {
	for _, settings := range [][]http2.Setting{nil, {noWindow, {ID: http2.SettingHeaderTableSize}}} {
		seed := newFrames(settings...)
		must(seed.WriteWindowUpdate(seed.request("GET", "/20000"), 100))
		must(seed.WriteRSTStream(seed.request("GET", "/slow/5"), http2.ErrCodeCancel))
		seed.request("GET", "/slow/5")
		must(seed.WriteDataPadded(seed.request("POST", "/", hpack.HeaderField{Name: "content-length", Value: "2"}), true, []byte("ab"), make([]byte, 3)))
		must(seed.WriteHeaders(http2.HeadersFrameParam{StreamID: 9, BlockFragment: seed.block("GET", "/1"), EndStream: true}))
		must(seed.WriteContinuation(9, true, nil))
		must(seed.WritePing(false, [8]byte{}))
		must(seed.WriteSettings(http2.Setting{ID: http2.SettingInitialWindowSize, Val: 1000}))
		must(seed.WriteGoAway(0, http2.ErrCodeNo, nil))
		f.Add(seed.Bytes()[len(http2.ClientPreface):], uint8(40))
	}
	f.Fuzz(func(t *testing.T, data []byte, readLength uint8) {
		var socket recorder
		s := newSite()
		c := newConn(&socket, s.config())
		var rest []byte
		var err error
		for piece := range slices.Chunk(append([]byte(http2.ClientPreface), data...), 1+int(readLength)) {
			rest, err = c.answer(append(rest, piece...))
			if err != nil || len(c.streams) > MaxStreams {
				break
			}
		}
		if clients := errors.Is(err, ErrProtocol) || errors.Is(err, ErrExcess); (err != nil && !clients) || len(c.streams) > MaxStreams {
			t.Errorf("%v, with %d streams", err, len(c.streams))
		}
		close(s.release)
		s.running.Wait()
		c.end(err)
		c.flush()
		if len(c.streams)+len(c.blocked)+c.postponed != 0 || s.unread.Load() != 0 || c.longBody != nil {
			t.Errorf("%d streams and %d octets are left", len(c.streams), s.unread.Load())
		}
		framer := http2.NewFramer(nil, bytes.NewReader(socket.written))
		framer.ReadMetaHeaders = hpack.NewDecoder(initialTableSize, nil)
		for err = nil; err == nil; {
			_, err = framer.ReadFrame()
		}
		if !errors.Is(err, io.EOF) {
			t.Errorf("the server wrote a frame that is not valid: %v", err)
		}
	})
}
