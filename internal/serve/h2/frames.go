package h2

import (
	"errors"
	"math"

	"golang.org/x/net/http2"
)

// handleFrame acts on one whole frame, and returns an error only if that ends the connection.
func (c *conn) handleFrame(data []byte) error {
	c.frame.Reset(data)
	frame, err := c.framer.ReadFrame()
	if err != nil {
		return c.unreadable(http2.FrameType(data[3]), err)
	}
	if settings, ok := frame.(*http2.SettingsFrame); !c.settled && (!ok || settings.IsAck()) {
		return violation(http2.ErrCodeProtocol, "the first frame is not SETTINGS")
	}
	switch f := frame.(type) {
	case *http2.HeadersFrame:
		return c.headers(f)
	case *http2.ContinuationFrame:
		c.block.continuations++
		return c.fragment(f.HeaderBlockFragment(), f.HeadersEnded())
	case *http2.DataFrame:
		return c.data(f)
	}
	if err := c.allowance.spend(c.now); err != nil {
		return err
	}
	return c.control(frame)
}

func (c *conn) unreadable(kind http2.FrameType, err error) error {
	// A lost header block would leave the two tables of HPACK out of step.
	if ofStream, ok := errors.AsType[http2.StreamError](err); ok && kind != http2.FrameHeaders && c.settled && !c.idle(ofStream.StreamID) {
		return c.refuse(ofStream.StreamID, ofStream.Code)
	}
	code := http2.ErrCodeProtocol
	if ofConn, ok := errors.AsType[http2.ConnectionError](err); ok {
		code = http2.ErrCode(ofConn)
	}
	return violation(code, "a frame of type "+kind.String()+" is malformed or out of place")
}

// control acts on a frame that is no part of a request, and ignores one of an unknown type (RFC 9113 §4.1).
func (c *conn) control(frame http2.Frame) error {
	switch f := frame.(type) {
	case *http2.SettingsFrame:
		return c.settings(f)
	case *http2.WindowUpdateFrame:
		return c.windowUpdate(f)
	case *http2.PingFrame:
		if !f.IsAck() {
			c.wrote(c.framer.WritePing(true, f.Data))
		}
	case *http2.RSTStreamFrame:
		if c.idle(f.StreamID) {
			return violation(http2.ErrCodeProtocol, "RST_STREAM on an idle stream")
		}
		if s := c.streams[f.StreamID]; s != nil {
			c.abandon(s)
		}
	case *http2.PriorityFrame:
		if f.StreamDep == f.StreamID {
			return violation(http2.ErrCodeProtocol, "a stream depends on itself")
		}
	case *http2.GoAwayFrame:
		c.closing = true
	case *http2.PushPromiseFrame:
		return violation(http2.ErrCodeProtocol, "a client cannot push")
	}
	return nil
}

// idle reports whether a stream has yet to be opened. The even ones never are.
func (c *conn) idle(id uint32) bool { return id > c.lastID || id%2 == 0 }

func (c *conn) settings(f *http2.SettingsFrame) error {
	if f.IsAck() {
		return nil
	}
	if f.NumSettings() > maxSettings {
		return excess("too many settings")
	}
	if err := f.ForeachSetting(c.setting); err != nil {
		return err
	}
	c.settled = true
	c.wrote(c.framer.WriteSettingsAck())
	c.resume()
	return nil
}

func (c *conn) setting(s http2.Setting) error {
	if invalid, ok := errors.AsType[http2.ConnectionError](s.Valid()); ok {
		return violation(http2.ErrCode(invalid), s.ID.String()+" is out of range")
	}
	if s.ID == http2.SettingHeaderTableSize {
		c.encoder.SetMaxDynamicTableSize(s.Val)
	}
	if s.ID != http2.SettingInitialWindowSize {
		return nil
	}
	for _, stream := range c.streams { // RFC 9113 §6.9.2
		stream.window += int64(s.Val) - c.newWindow
		if stream.window > math.MaxInt32 {
			return violation(http2.ErrCodeFlowControl, "a stream's window overflows")
		}
	}
	c.newWindow = int64(s.Val)
	return nil
}

func (c *conn) windowUpdate(f *http2.WindowUpdateFrame) error {
	switch s := c.streams[f.StreamID]; {
	case f.StreamID == 0:
		c.sendWindow += int64(f.Increment)
		if c.sendWindow > math.MaxInt32 {
			return violation(http2.ErrCodeFlowControl, "the connection's window overflows")
		}
	case c.idle(f.StreamID):
		return violation(http2.ErrCodeProtocol, "WINDOW_UPDATE on an idle stream")
	case s != nil && s.state != abandoned:
		s.window += int64(f.Increment)
		if s.window > math.MaxInt32 {
			return c.refuse(s.id, http2.ErrCodeFlowControl)
		}
	}
	c.resume()
	return nil
}
