#include "mcdatad/service/steering.hpp"

#include <cstring>
#include <functional>

#include "mcdatad/base/scan.hpp"
#include "mcdatad/codec/service_ids.hpp"
#include "mcdatad/service/message_ids.hpp"
#include "mcdatad/sip/branch.hpp"
#include "mcdatad/sip/fields.hpp"
#include "mcdatad/sip/headers.hpp"

namespace mcdatad::service {
namespace {

// The text from the value of the first `wanted` header onwards. It stops early, since the owner parses in
// full.
std::string_view from_value_of(std::string_view text, sip::Field wanted) {
    while (true) {
        text.remove_prefix(find_any<'\n'>(text));
        if (!skip(text, "\n") || text.starts_with("\r\n") || text.starts_with('\n')) {
            return {};
        }
        if (sip::field_named(take(text, sip::token_chars.span(text))) == wanted) {
            text = trim_front(text);
            skip(text, ":");
            return trim_front(text);
        }
    }
}

// A guess at a report in its usual form. The engine that parses the request passes it on if this was wrong.
std::optional<MessageIds> reported_on(std::string_view request) {
    constexpr std::string_view type = codec::media_type::signalling;
    const auto* found =
        static_cast<const char*>(memmem(request.data(), request.size(), type.data(), type.size()));
    if (found == nullptr || !request.starts_with("MESSAGE ")) {
        return std::nullopt;
    }
    std::string_view rest = after(request, static_cast<std::size_t>(found - request.data()) + type.size());
    codec::Notification report;
    const auto kind = skip(rest, "\r\n\r\n") ? codec::type_of(rest) : std::nullopt;
    if ((kind != codec::MessageType::sds_notification && kind != codec::MessageType::fd_notification) ||
        codec::decode_notification(rest.substr(0, codec::sds_notification_size), *kind, report)) {
        return std::nullopt;
    }
    return MessageIds{report.conversation_id, report.message_id};
}

}  // namespace

unsigned owner_of(std::string_view message, unsigned workers, unsigned otherwise) {
    message = trim_front(message);
    if (iequals(message.substr(0, 4), "SIP/")) {
        std::string_view value = from_value_of(message, sip::Field::via);
        const auto via = sip::take_via(value);
        const auto branch = via ? sip::Branch::parse(via->branch) : std::nullopt;
        return branch && branch->core < workers ? branch->core : otherwise;
    }
    if (const auto ids = reported_on(message)) {
        return ids->owner(workers);
    }
    const std::string_view value = from_value_of(message, sip::Field::call_id);
    const std::string_view call_id = value.substr(0, find_any<' ', '\t', '\r', '\n'>(value));
    return call_id.empty() ? otherwise
                           : static_cast<unsigned>(std::hash<std::string_view>{}(call_id) % workers);
}

}  // namespace mcdatad::service
