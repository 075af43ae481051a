#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "mcdatad/base/text.hpp"
#include "mcdatad/sip/uri.hpp"

// The grammar inside header values (RFC 3261 25.1). Each `take_` function removes what it read from the front
// of `text`, with the white space after it.
namespace mcdatad::sip {

struct Parameter {
    std::string_view name;
    std::string_view value;  // a quoted string keeps its quotes
};

// One ";name" or ";name=value". Leaves `text` as it was if no well-formed parameter is next.
std::optional<Parameter> take_parameter(std::string_view& text);
// Empty for a parameter that has no value.
std::optional<std::string_view> find_parameter(std::string_view parameters, std::string_view name);
// What stands between the quotes, if there are any. Backslashes stay.
std::string_view unquoted(std::string_view value);

// One element of a comma-separated list and its comma. Commas in quotes or angle brackets do not separate.
std::string_view take_list_item(std::string_view& text);

// The next value, without its quotes, of one feature tag (RFC 3840) anywhere in a list of contacts. It looks
// only at what has a value, and never inside a quoted string.
std::optional<std::string_view> take_feature_tag(std::string_view& text, std::string_view name);

struct Via {
    std::string_view head;  // protocol and sent-by, as written
    std::string_view transport;
    HostPort sent_by;
    std::string_view parameters;
    std::string_view branch;
    bool rport = false;
    bool has_received = false;
};

// Stops at the first thing that is not a parameter; the caller checks that this is a comma or the end.
std::optional<Via> take_via(std::string_view& text);

// A name-addr or addr-spec with its header parameters, as in From and To.
struct Address {
    std::string_view uri;
    std::string_view tag;
    std::string_view parameters = {};
};
std::optional<Address> parse_address(std::string_view text);

// The URI of one P-Asserted-Identity value. That header has no parameters of its own, so in a bare URI they
// belong to the URI (RFC 3325 9.1). Empty if malformed.
std::string_view parse_asserted_identity(std::string_view text);

struct CSeq {
    std::uint32_t number = 0;
    std::string_view method;
};
std::optional<CSeq> parse_cseq(std::string_view text);

struct MediaType {
    std::string_view type;
    std::string_view subtype;
    std::string_view parameters;

    // `name` is "type/subtype".
    bool is(std::string_view name) const {
        return name.size() == type.size() + 1 + subtype.size() && name[type.size()] == '/' &&
               iequals(after(name, type.size() + 1), subtype) && iequals({name.data(), type.size()}, type);
    }
};
std::optional<MediaType> parse_media_type(std::string_view text);

}  // namespace mcdatad::sip
