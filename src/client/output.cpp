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

// 15.2.5 and 15.2.6. The decoder has refused reserved values.
std::string name_of(const Report& report) {
    constexpr std::array<std::string_view, 5> names{"undelivered", "delivered", "read", "delivered-and-read",
                                                    "prevented"};
    constexpr std::array<std::string_view, 4> file_names{"accepted", "rejected", "completed", "deferred"};
    return std::string(report.file_disposition
                           ? file_names.at(static_cast<std::size_t>(*report.file_disposition) - 1)
                           : names.at(static_cast<std::size_t>(report.disposition) - 1));
}

// 15.2.18 and 15.2.22
std::string name_of(const FileNotice& notice) {
    if (notice.fate) {
        return notice.fate == codec::FileFate::expired ? "expired" : "deleted";
    }
    constexpr std::array<std::string_view, 7> names{
        "release-request",   "release-response",   "transmission-stopped",      "intent-to-release",
        "extension-request", "extension-response", "authorised-release-request"};
    const auto value = static_cast<std::size_t>(*notice.termination);
    return value >= 1 && value <= names.size() ? std::string(names[value - 1])
                                               : fmt::format("type-{}", value);
}

// 8.4.1 makes the status optional.
std::string status_of(const codec::Presence::Affiliation& affiliation) {
    return affiliation.status.empty() ? "affiliated" : affiliation.status;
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

template <typename Identified>
std::string id_rows(const Identified& message) {
    return row("conversation", uuid_text(message.conversation_id)) +
           row("message", uuid_text(message.message_id));
}

std::string date_row(std::uint64_t seconds, std::string_view label = "date") {
    const std::tm date = fmt::gmtime(static_cast<std::time_t>(seconds));
    return row(label, fmt::format("{}-{:%m-%d %H:%M:%S} UTC", date.tm_year + 1900, date));
}

std::string signalling_rows(const codec::SdsSignalling& signalling) {
    return date_row(signalling.date) + id_rows(signalling) +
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

Json object_for(const Answer& answer) {
    Json json;
    json["status"] = answer.status == 0 ? Json() : Json(answer.status);
    json["reason"] = answer.reason;
    json["warnings"] = Json::array();
    for (const Warning& warning : answer.warnings) {
        json["warnings"].push_back({{"code", number_or_null(warning.code)}, {"text", warning.text}});
    }
    return json;
}

// Bytes that are not UTF-8, which a header may hold, become U+FFFD.
std::string line_of(const Json& json) {
    return json.dump(-1, ' ', true, Json::error_handler_t::replace) + '\n';
}

bool has_ids(const FileReference& file) {
    return !file.has_ids_of({});
}

std::string reference_rows(const FileReference& file) {
    return row("url", file.url) + (has_ids(file) ? id_rows(file) : "") +
           row("application", file.application_id ? std::to_string(*file.application_id) : "");
}

std::string offer_rows(const FileOffer& offer) {
    return row("name", offer.name) + row("size", offer.size ? fmt::format("{} bytes", *offer.size) : "") +
           row("download", offer.is_mandatory ? "mandatory" : "") +
           row("disposition", offer.wants_completion_report ? "completed" : "") +
           (offer.date != 0 ? date_row(offer.date) : "") +
           (offer.available_until ? date_row(*offer.available_until, "until") : "") + reference_rows(offer) +
           row("in reply to", offer.in_reply_to ? uuid_text(*offer.in_reply_to) : "");
}

std::string_view either(std::optional<bool> value, std::string_view if_true, std::string_view if_false) {
    return !value ? "" : *value ? if_true : if_false;
}

std::string alarm_rows(const Alarm& alarm) {
    if (!alarm.any()) {
        return "";
    }
    return row("emergency", either(alarm.emergency, "on", "off")) +
           row("peril", either(alarm.imminent_peril, "on", "off")) +
           row("alert", either(alarm.alert, "on", "off")) + row("receipt", alarm.is_receipt ? "yes" : "") +
           row("originator", alarm.originated_by) + row("organisation", alarm.organisation) +
           row("location", alarm.location);
}

void add_alarm(Json& json, const Alarm& alarm) {
    if (alarm.any()) {
        json["emergency"] = number_or_null(alarm.emergency);
        json["imminent_peril"] = number_or_null(alarm.imminent_peril);
        json["alert"] = number_or_null(alarm.alert);
        json["receipt"] = alarm.is_receipt;
        json["originated_by"] = text_or_null(alarm.originated_by);
        json["organisation"] = text_or_null(alarm.organisation);
        json["location"] = text_or_null(alarm.location);
    }
}

std::string session_row(const Delivery& delivery) {
    return row("session", delivery.session != 0 ? std::to_string(delivery.session) : "");
}

void add_session(Json& json, const Delivery& delivery) {
    if (delivery.session != 0) {
        json["session"] = delivery.session;
    }
}

std::string party_rows(const Delivery& delivery) {
    return row("recipient", delivery.recipient) + row("caller", delivery.caller) +
           row("group", delivery.group) + session_row(delivery) + alarm_rows(delivery.alarm);
}

std::string file_text(const Delivery& delivery) {
    const auto head = [&delivery](std::string_view kind) {
        return fmt::format("{} to {}\n", kind, printable(delivery.request_uri)) + party_rows(delivery);
    };
    if (delivery.offer) {
        return head("FILE") + offer_rows(*delivery.offer);
    }
    if (const auto& notice = delivery.notice) {
        return head("NOTICE") + row("notice", name_of(*notice)) +
               row("result", either(notice->granted, "granted", "refused")) + row("reason", notice->reason) +
               reference_rows(*notice) + row("controller", delivery.controller_psi);
    }
    if (!delivery.deferred) {
        return head("STORAGE") + row("url", delivery.storage);
    }
    std::string out = head("DEFERRED") + row("files", std::to_string(delivery.deferred->size()));
    for (const DeferredOffer& each : *delivery.deferred) {
        out += '\n' + offer_rows(each.offer) + row("group", each.group);
    }
    return out;
}

void add_reference(Json& json, const FileReference& file) {
    json["url"] = text_or_null(file.url);
    json["conversation_id"] = has_ids(file) ? Json(uuid_text(file.conversation_id)) : Json();
    json["message_id"] = has_ids(file) ? Json(uuid_text(file.message_id)) : Json();
    json["application_id"] = number_or_null(file.application_id);
}

void add_offer(Json& json, const FileOffer& offer) {
    json["file"] = text_or_null(offer.name);
    json["size"] = number_or_null(offer.size);
    json["mandatory"] = offer.is_mandatory;
    json["disposition"] = offer.wants_completion_report ? Json("completed") : Json();
    json["date"] = offer.date != 0 ? Json(offer.date) : Json();
    json["available_until"] = number_or_null(offer.available_until);
    add_reference(json, offer);
    json["in_reply_to"] = offer.in_reply_to ? Json(uuid_text(*offer.in_reply_to)) : Json();
}

void add_file_keys(Json& json, const Delivery& delivery) {
    if (delivery.offer) {
        add_offer(json, *delivery.offer);
    } else if (const auto& notice = delivery.notice) {
        json["notice"] = name_of(*notice);
        json["granted"] = number_or_null(notice->granted);
        json["reason"] = text_or_null(notice->reason);
        add_reference(json, *notice);
        json["controller_psi"] = text_or_null(delivery.controller_psi);
    } else if (delivery.deferred) {
        json["deferred"] = Json::array();
        for (const DeferredOffer& each : *delivery.deferred) {
            Json entry;
            add_offer(entry, each.offer);
            entry["group"] = text_or_null(each.group);
            json["deferred"].push_back(entry);
        }
    } else {
        json["storage"] = delivery.storage;
    }
}

}  // namespace

std::string as_line(const Answer& answer) {
    std::string out = answer.status == 0 ? answer.reason : fmt::format("{} {}", answer.status, answer.reason);
    for (const Warning& warning : answer.warnings) {
        out += fmt::format(", {}{}", warning.code ? fmt::format("{} ", *warning.code) : "", warning.text);
    }
    return out;
}

std::string as_json(const Answer& answer) {
    return line_of(object_for(answer));
}

std::string as_text(const Answer& answer, const FileOffer& sent) {
    return as_text(answer) + (answer.accepted() ? reference_rows(sent) : "");
}

std::string as_json(const Answer& answer, const FileOffer& sent) {
    Json json = object_for(answer);
    add_reference(json, sent);
    return line_of(json);
}

std::string as_text(const FileReference& file, const TransferResult& result) {
    if (!result.succeeded()) {
        return "NOT SAVED\n" + row("problem", result.problem) + reference_rows(file);
    }
    return fmt::format("SAVED as {}\n", printable(result.place)) +
           row("size", fmt::format("{} bytes", result.size)) + reference_rows(file);
}

std::string as_json(const FileReference& file, const TransferResult& result) {
    Json json;
    json["saved"] = text_or_null(result.place);
    json["size"] = result.succeeded() ? Json(result.size) : Json();
    json["problem"] = text_or_null(result.problem);
    json["http_status"] = result.status != 0 ? Json(result.status) : Json();
    add_reference(json, file);
    return line_of(json);
}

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
    Json json = object_for(answer);
    json["conversation_id"] = uuid_text(sent.conversation_id);
    json["message_id"] = uuid_text(sent.message_id);
    return line_of(json);
}

std::string as_text(const SessionResult& result, const FileReference& sent) {
    if (!result.answer.accepted()) {
        return as_text(result.answer);
    }
    return as_text(result.answer) + reference_rows(sent) + row("plane", "media") +
           (result.transfer.succeeded() ? "" : "NOT SENT\n" + row("problem", result.transfer.problem));
}

std::string as_json(const SessionResult& result, const FileReference& sent) {
    Json json = object_for(result.answer);
    add_reference(json, sent);
    json["plane"] = "media";
    json["problem"] = text_or_null(result.answer.accepted() ? result.transfer.problem : "");
    return line_of(json);
}

std::string as_text(const SessionEvent& event) {
    const std::string head = fmt::format("SESSION {} {}\n", event.session, event.name);
    const bool starts = event.name == "started";
    return head + row("type", starts ? event.request_type : "") + row("user", starts ? event.user : "") +
           row("peer", starts || event.alarm.any() ? event.peer : "") +
           row("group", starts ? event.group : "") + row("request", event.request) +
           row("answer", event.answer ? as_line(*event.answer) : "") + alarm_rows(event.alarm) +
           row("result", either(event.granted, "granted", "refused")) +
           row("cause", event.cause ? std::to_string(*event.cause) : "") + row("reason", event.reason) +
           (event.data ? payload_row(*event.data) : "");
}

std::string as_json(const SessionEvent& event) {
    Json json;
    json["event"] = event.name;
    json["session"] = event.session;
    json["request_type"] = event.request_type;
    json["user"] = text_or_null(event.user);
    json["peer"] = text_or_null(event.peer);
    json["group"] = text_or_null(event.group);
    json["request"] = text_or_null(event.request);
    json["answer"] = event.answer ? object_for(*event.answer) : Json();
    json["granted"] = number_or_null(event.granted);
    json["cause"] = number_or_null(event.cause);
    json["reason"] = text_or_null(event.reason);
    if (event.data) {
        const bool text = event.data->is_text();
        json[text ? "text" : "hex"] = text ? event.data->data : hex(event.data->data);
    }
    add_alarm(json, event.alarm);
    return line_of(json);
}

std::string as_text(const Answer& answer, const std::string& client_id) {
    if (!answer.accepted()) {
        return as_text(answer);
    }
    return as_text(answer) + row("client", client_id) +
           row("expires in", answer.expires.value_or(0) > 0 ? fmt::format("{} s", *answer.expires) : "");
}

std::string as_json(const Answer& answer, const std::string& client_id) {
    Json json = object_for(answer);
    json["client_id"] = text_or_null(client_id);
    json["expires"] = number_or_null(answer.expires);
    return line_of(json);
}

std::string as_text(const AffiliationResult& result) {
    if (!result.has_state()) {
        const bool only_fetch_failed = result.published && result.fetched;
        return (only_fetch_failed ? as_text(*result.published) + "cannot fetch the state: " : "") +
               as_text(result.answer());
    }
    std::string out = as_text(result.answer()) + row("user", result.state.entity);
    for (const codec::Presence::Tuple& client : result.state.tuples) {
        out += row("client", client.id);
        for (const codec::Presence::Affiliation& each : client.affiliations) {
            out += row(printable(status_of(each)), each.name);
        }
    }
    for (const std::string& group : result.left_out) {
        out += row("left out", group);
    }
    return out;
}

std::string as_json(const AffiliationResult& result) {
    Json json = object_for(result.answer());
    json["published"] = result.published && result.published->accepted();
    json["clients"] = result.has_state() ? Json::array() : Json();
    for (const codec::Presence::Tuple& client : result.state.tuples) {
        Json groups = Json::array();
        for (const codec::Presence::Affiliation& each : client.affiliations) {
            groups.push_back({{"group", each.name}, {"status", status_of(each)}});
        }
        json["clients"].push_back({{"client_id", client.id}, {"groups", groups}});
    }
    json["left_out"] = result.left_out;
    return line_of(json);
}

std::string as_text(const Delivery& carrier, const Report& report) {
    return fmt::format("REPORT to {}\n", printable(carrier.request_uri)) + row("report", name_of(report)) +
           row("reporter", report.reporter) + row("sender", report.sender) + row("group", report.group) +
           session_row(carrier) + date_row(report.date) + id_rows(report) +
           row("application", report.application_id ? std::to_string(*report.application_id) : "");
}

std::string as_json(const Delivery& carrier, const Report& report) {
    Json json;
    json["report"] = name_of(report);
    json["request_uri"] = carrier.request_uri;
    json["reporter"] = text_or_null(report.reporter);
    json["sender"] = text_or_null(report.sender);
    json["group"] = text_or_null(report.group);
    json["date"] = report.date;
    json["conversation_id"] = uuid_text(report.conversation_id);
    json["message_id"] = uuid_text(report.message_id);
    json["application_id"] = number_or_null(report.application_id);
    add_session(json, carrier);
    return line_of(json);
}

std::string as_text(const Delivery& delivery) {
    std::string out = delivery.is_about_files()
                          ? file_text(delivery)
                          : fmt::format("{} to {}\n", delivery.is_alert() ? "ALERT" : "MESSAGE",
                                        printable(delivery.request_uri)) +
                                party_rows(delivery);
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
    add_session(json, delivery);
    add_alarm(json, delivery.alarm);
    if (delivery.is_alert()) {
        return line_of(json);
    }
    if (delivery.is_about_files()) {
        add_file_keys(json, delivery);
        return line_of(json);
    }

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
