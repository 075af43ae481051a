#include "mcdatad/client/output.hpp"

#include <fmt/chrono.h>

#include <nlohmann/json.hpp>

namespace mcdatad::client {
namespace {

using Json = nlohmann::ordered_json;

constexpr std::size_t binary_bytes_shown = 32;

// 15.2.13
std::string name_of(ContentType type) {
    constexpr std::array<std::string_view, 10> names{
        "text",         "binary",   "hyperlinks", "file-url",  "location", "enhanced-status",
        "interworking", "altitude", "timestamp",  "coded-text"};
    const auto value = static_cast<std::size_t>(type);
    return value >= 1 && value <= names.size() ? std::string(names[value - 1])
                                               : fmt::format("type-{}", value);
}

// Empty for none.
std::string disposition_name(std::uint8_t value) {
    if (value >= disposition_names.size()) {
        return fmt::format("type-{}", value);
    }
    return value == 0 ? "" : std::string(disposition_names[value]);
}

std::string hex(std::string_view bytes) {
    Scratch out(2 * bytes.size());
    for (const char c : bytes) {
        out.hex(static_cast<unsigned char>(c), 2);
    }
    return std::string(out.view());
}

// Empty for an empty value.
std::string row(std::string_view label, std::string_view value) {
    return value.empty() ? "" : fmt::format("  {:<13} {}\n", label, printable(value));
}

std::string id_rows(const codec::SdsSignalling& signalling) {
    return row("conversation", uuid_text(signalling.conversation_id)) +
           row("message", uuid_text(signalling.message_id));
}

std::string signalling_rows(const codec::SdsSignalling& signalling) {
    const std::tm date = fmt::gmtime(static_cast<std::time_t>(signalling.date));
    return row("date", fmt::format("{}-{:%m-%d %H:%M:%S} UTC", date.tm_year + 1900, date)) +
           id_rows(signalling) +
           row("in reply to", signalling.in_reply_to ? uuid_text(*signalling.in_reply_to) : "") +
           row("application", signalling.application_id ? std::to_string(*signalling.application_id) : "") +
           row("disposition", disposition_name(signalling.disposition_request));
}

std::string payload_row(const Payload& payload) {
    if (payload.is_text() && !payload.data.empty()) {
        return row(name_of(payload.type), payload.data);
    }
    return row(name_of(payload.type), fmt::format("({} bytes) {}{}", payload.data.size(),
                                                  hex(payload.data.substr(0, binary_bytes_shown)),
                                                  payload.data.size() > binary_bytes_shown ? "..." : ""));
}

Json text_or_null(const std::string& text) {
    return text.empty() ? Json() : Json(text);
}

template <typename Number>
Json number_or_null(const std::optional<Number>& number) {
    return number ? Json(*number) : Json();
}

// Bytes that are not UTF-8, which a header may hold, become U+FFFD.
std::string line_of(const Json& json) {
    return json.dump(-1, ' ', true, Json::error_handler_t::replace) + '\n';
}

}  // namespace

std::string as_text(const Answer& answer) {
    std::string out =
        fmt::format("{} {}\n", answer.status == 0 ? "no answer:" : std::to_string(answer.status),
                    printable(answer.reason));
    for (const Warning& warning : answer.warnings) {
        out +=
            row("warning", warning.code ? fmt::format("{} {}", *warning.code, warning.text) : warning.text);
    }
    return out;
}

std::string as_text(const Answer& answer, const codec::SdsSignalling& sent) {
    return as_text(answer) + (answer.accepted() ? id_rows(sent) : "");
}

std::string as_json(const Answer& answer, const codec::SdsSignalling& sent) {
    Json json;
    json["status"] = answer.status == 0 ? Json() : Json(answer.status);
    json["reason"] = answer.reason;
    json["warnings"] = Json::array();
    for (const Warning& warning : answer.warnings) {
        json["warnings"].push_back({{"code", number_or_null(warning.code)}, {"text", warning.text}});
    }
    json["conversation_id"] = uuid_text(sent.conversation_id);
    json["message_id"] = uuid_text(sent.message_id);
    return line_of(json);
}

std::string as_text(const Delivery& delivery) {
    std::string out = fmt::format("MESSAGE to {}\n", printable(delivery.request_uri)) +
                      row("recipient", delivery.recipient) + row("caller", delivery.caller) +
                      row("group", delivery.group);
    if (delivery.signalling) {
        out += signalling_rows(*delivery.signalling);
    }
    for (const Payload& payload : delivery.payloads) {
        out += payload_row(payload);
    }
    for (const OpaquePart& part : delivery.other_parts) {
        out += row("other part", fmt::format("({} bytes) {}", part.size, part.content_type));
    }
    return out;
}

std::string as_json(const Delivery& delivery) {
    Json json;
    json["request_uri"] = delivery.request_uri;
    json["request_type"] = text_or_null(delivery.request_type);
    json["recipient"] = text_or_null(delivery.recipient);
    json["caller"] = text_or_null(delivery.caller);
    json["group"] = text_or_null(delivery.group);

    const auto& sds = delivery.signalling;
    json["date"] = sds ? Json(sds->date) : Json();
    json["conversation_id"] = sds ? Json(uuid_text(sds->conversation_id)) : Json();
    json["message_id"] = sds ? Json(uuid_text(sds->message_id)) : Json();
    json["in_reply_to"] = sds && sds->in_reply_to ? Json(uuid_text(*sds->in_reply_to)) : Json();
    json["application_id"] = sds ? number_or_null(sds->application_id) : Json();
    json["disposition"] = sds ? text_or_null(disposition_name(sds->disposition_request)) : Json();

    json["payloads"] = Json::array();
    for (const Payload& payload : delivery.payloads) {
        const bool text = payload.is_text();
        json["payloads"].push_back({{"type", name_of(payload.type)},
                                    {text ? "text" : "hex", text ? payload.data : hex(payload.data)}});
    }
    json["other_parts"] = Json::array();
    for (const OpaquePart& part : delivery.other_parts) {
        json["other_parts"].push_back({{"content_type", part.content_type}, {"size", part.size}});
    }
    return line_of(json);
}

}  // namespace mcdatad::client
