package admin

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"

	"github.com/resolverd/resolverd/internal/sys/textfile"
)

const (
	jsonType    = "application/json"
	maxBodySize = 4 << 10
)

// A failure is the body of every error of the API.
type failure struct {
	Error string `json:"error"`
}

func reply[T any](w http.ResponseWriter, status int, body T) {
	w.Header().Set("Content-Type", jsonType)
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // the client has gone
}

func fail(w http.ResponseWriter, status int, format string, args ...any) {
	reply(w, status, failure{fmt.Sprintf(format, args...)})
}

func wrongMethod(w http.ResponseWriter, r *http.Request, allowed string) {
	w.Header().Set("Allow", allowed)
	fail(w, http.StatusMethodNotAllowed, "%s takes only %s", r.URL.Path, allowed)
}

// get makes a route that only reads.
func get[T any](read func() T) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if r.Method != http.MethodGet && r.Method != http.MethodHead {
			wrongMethod(w, r, "GET, HEAD")
			return
		}
		reply(w, http.StatusOK, read())
	}
}

// post makes a route that acts. No browser sends its content type to another site without asking that site first.
func post[T any](act func(http.ResponseWriter, *http.Request, T)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if r.Method != http.MethodPost {
			wrongMethod(w, r, http.MethodPost)
			return
		}
		if media, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")); media != jsonType {
			fail(w, http.StatusUnsupportedMediaType, "send the header Content-Type: %s", jsonType)
			return
		}
		request, err := decode[T](http.MaxBytesReader(w, r.Body, maxBodySize))
		if _, large := errors.AsType[*http.MaxBytesError](err); large {
			fail(w, http.StatusRequestEntityTooLarge, "the body is over %d bytes", maxBodySize)
		} else if err != nil {
			fail(w, http.StatusBadRequest, "the body is not the JSON object that %s takes: %v", r.URL.Path, err)
		} else {
			act(w, r, request)
		}
	}
}

// decode reads one object with no unknown field. An empty body is an empty object.
func decode[T any](body io.Reader) (request T, err error) {
	text, err := io.ReadAll(body)
	if err == nil {
		text, err = textfile.Decode(text) // curl sends a file as it was saved
	}
	text = bytes.TrimSpace(text)
	if err != nil || len(text) == 0 {
		return request, err
	}
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	err = decoder.Decode(&request)
	if err == nil && decoder.InputOffset() < int64(len(text)) {
		err = errors.New("more text follows it")
	}
	return request, err
}
