package history

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"go.uber.org/zap"
)

// use does some work on the file, which it opens if need be and closes after a failure. The caller holds mu.
func (h *History) use(work func(*store) error) error {
	if h.stopped {
		return errStopped
	}
	if h.store != nil && h.store.changedByOthers() {
		h.store.disownLog()
		h.close()
		h.checked = false
	}
	err := h.open()
	if err == nil {
		h.store.settings = h.config.Settings()
		err = work(h.store)
	}
	if err == nil {
		return nil
	}
	h.close()
	if isDamage(err) {
		return cmp.Or(h.setAside(err), err)
	}
	return h.failed(err)
}

func (h *History) open() (err error) {
	if h.store != nil {
		return nil
	}
	h.store, err = openStore(h.files, !h.checked)
	if isDamage(err) {
		if err := h.setAside(err); err != nil {
			return errors.Unwrap(err)
		}
		h.store, err = openStore(h.files, false)
	}
	h.checked = h.checked || err == nil
	return err
}

func (h *History) close() {
	if h.store != nil {
		h.store.close()
		h.store = nil
	}
}

func (h *History) setAside(damage error) error {
	if err := h.files.setAside(); err != nil {
		return h.failed(err)
	}
	if h.isNews(errDamaged) {
		h.config.Log.Warn("the history was damaged, and starts anew", zap.String("moved_to", h.files.damaged), zap.Error(damage))
	}
	h.failedAt = time.Now()
	return nil
}

// failed notes a fault, and returns it with the name of the file.
func (h *History) failed(cause error) error {
	err := fmt.Errorf("%s: %w", h.files.database, cause)
	text := err.Error()
	lasting := h.fault.Swap(&text) != nil
	if !lasting && h.isNews(err) {
		h.announced = true
		h.config.Log.Warn("the history cannot be kept for now; queries are still answered", zap.Error(err))
	}
	h.failedAt = time.Now()
	return err
}

// isNews reports whether a fault is to be logged, and takes it that it then is.
func (h *History) isNews(fault error) bool {
	news := fault.Error() != h.logged || time.Since(h.failedAt) > quietTime
	h.logged = fault.Error()
	return news
}

func (h *History) recovered() {
	h.fault.Store(nil)
	if h.announced {
		h.announced = false
		h.config.Log.Info("the history is kept again", zap.Uint64("dropped", h.Dropped()))
	}
}
