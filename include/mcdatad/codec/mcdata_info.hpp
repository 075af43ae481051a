#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "mcdatad/base/fault.hpp"
#include "mcdatad/base/limits.hpp"
#include "mcdatad/base/writer.hpp"

namespace mcdatad::codec {

// An application/vnd.3gpp.mcdata-info+xml body (D.1). An empty value stands for an absent element. The access
// token is not part of it, so nothing written from this can leak it.
struct McdataInfo {
    std::string_view request_type;
    std::string_view request_uri;
    std::string_view calling_user_id;
    std::string_view called_party_id;
    std::string_view calling_group_id;
    std::string_view alert_ind;
    std::string_view originated_by;
    std::string_view client_id;
    std::string_view controller_psi;
    // These stand in anyExt.
    std::string_view emergency_ind;
    std::string_view imminent_peril_ind;
    std::string_view alert_ind_rcvd;
    std::string_view organisation;

    bool encrypted = false;               // some element is, by TS 33.180
    bool calls_functional_alias = false;  // also present among the extensions

    // All other elements, as XML that needs only the MCData namespace as its default.
    std::string_view extensions;        // inside mcdata-Params
    std::string_view outer_extensions;  // beside it
};

// An element such as alert-ind, which may be absent.
inline std::optional<bool> indication_in(std::string_view text) {
    return text.empty() ? std::nullopt : std::optional(text == "true" || text == "1");
}
inline std::string_view indication_text(std::optional<bool> indication) {
    return !indication ? "" : *indication ? "true" : "false";
}

// A functional alias that a client claims is dropped, since none is active (9.2.2.3.1); a server's is kept.
enum class Author : std::uint8_t { client, server };

class McdataInfoReader {
public:
    // The views last as long as `document`, and until the next call.
    Fault read(std::string_view document, Author author, McdataInfo& info);
    // Of the document read last.
    std::string_view access_token() const { return access_token_; }

private:
    std::string_view access_token_;
    Scratch text_{limits::message_bytes};
    Scratch extensions_{limits::message_bytes};
    Scratch outer_extensions_{limits::message_bytes};
};

// Writes the elements in the schema's order. With `open_request_uri`, mcdata-request-uri is left empty, and
// the result is the size that `out` had at the place for its value; otherwise the result is 0.
std::size_t write_mcdata_info(Writer& out, const McdataInfo& info, bool open_request_uri = false);
std::string mcdata_info_text(const McdataInfo& info, std::string_view access_token = {});

}  // namespace mcdatad::codec
