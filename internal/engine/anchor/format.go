package anchor

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/resolverd/resolverd/internal/dns/dnssec"
	"github.com/resolverd/resolverd/internal/dns/wire"
)

const (
	formatName    = "resolverd trust anchors"
	formatVersion = 1
)

// A document is the state file. It is JSON because no truncation of that is valid.
type document struct {
	header
	Zones map[string]zoneRecord `json:"zones"`
}

type header struct {
	Format  string `json:"format"`
	Version int    `json:"version"`
}

type zoneRecord struct {
	Configured string      `json:"configured_anchors"` // the fingerprint of those that the keys descend from
	Keys       []keyRecord `json:"keys"`
}

type keyRecord struct {
	Tag      uint16    `json:"tag"` // before revocation; also a checksum
	State    state     `json:"state"`
	Until    time.Time `json:"hold_down_ends,omitzero"`
	Vouchers []uint16  `json:"introduced_by,omitempty"`
	RDATA    []byte    `json:"dnskey_rdata"`
}

func recordOf(k key) keyRecord {
	return keyRecord{Tag: k.data.Tag(), State: k.state, Until: k.until.UTC().Truncate(time.Second), Vouchers: k.vouchers, RDATA: []byte(k.data)}
}

func (r keyRecord) key() key {
	return key{data: dnssec.DNSKEY(r.RDATA), state: r.State, until: r.Until, vouchers: r.Vouchers}
}

func (r keyRecord) equal(other keyRecord) bool {
	return slices.Equal(r.RDATA, other.RDATA) && r.State == other.State && r.Until.Equal(other.Until) && slices.Equal(r.Vouchers, other.Vouchers)
}

func (r keyRecord) check() error {
	switch k := r.key(); {
	case !k.data.MaySign() || k.data.Tag() != r.Tag:
		return errors.New("its data is not that of a zone key with this tag")
	case k.state == pending && k.until.IsZero():
		return errors.New("it is pending without a hold-down")
	case k.state != pending && !k.state.trusted() && !k.state.retired():
		return fmt.Errorf("unknown state %q", k.state)
	}
	return nil
}

func encode(w io.Writer, zones map[string]zoneRecord) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(document{header{formatName, formatVersion}, zones})
}

func decode(text []byte) (map[string]zoneRecord, error) {
	var doc document
	err := json.Unmarshal(text, &doc) // fills in the header even if another field has the wrong type
	switch {
	case doc.Format == formatName && doc.Version > formatVersion:
		return nil, fmt.Errorf("it is of version %d, and this resolverd reads version %d", doc.Version, formatVersion)
	case err != nil:
		return nil, fmt.Errorf("it is damaged: %w", err)
	case doc.header != header{formatName, formatVersion} || doc.Zones == nil:
		return nil, errors.New("it is not a trust anchor state of resolverd")
	}
	for zone, record := range doc.Zones {
		if name, err := wire.ParseName(zone); err != nil || name.String() != zone {
			return nil, fmt.Errorf("it is damaged: %q is no zone name", zone)
		}
		for _, k := range record.Keys {
			if err := k.check(); err != nil {
				return nil, fmt.Errorf("it is damaged: key %d of %s: %w", k.Tag, zone, err)
			}
		}
	}
	return doc.Zones, nil
}
