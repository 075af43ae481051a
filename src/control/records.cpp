#include "mcdatad/control/records.hpp"

#include <nlohmann/json.hpp>

namespace mcdatad::control {
namespace {

using Json = nlohmann::json;

// Each record's fields are listed once, for a Saver or a Loader to visit. A field that has its default value
// is left out, and an unknown one is ignored.
template <typename Visitor>
void fields(Visitor& field, Affiliation& record) {
    field("group", record.group);
    field("status", record.status);
}

template <typename Visitor>
void fields(Visitor& field, Client& record) {
    field("kind", record.kind);
    field("id", record.id);
    field("identity", record.public_identity);
    field("tag", record.entity_tag);
    field("contact", record.contact);
    field("expires", record.expires);
    field("token_expires", record.token_expires);
    field("groups", record.affiliations);
    field("bound_at", record.bound_at);
}

template <typename Visitor>
void fields(Visitor& field, UserRecord& record) {
    field("id", record.id);
    field("profile", record.profile_index);
    field("clients", record.clients);
    field("far_groups", record.far_groups);
}

template <typename Visitor>
void fields(Visitor& field, SubscriptionRecord& record) {
    field("call_id", record.dialog.call_id);
    field("local", record.dialog.local);
    field("remote", record.dialog.remote);
    field("target", record.dialog.target);
    field("routes", record.dialog.routes);
    field("local_sequence", record.dialog.local_sequence);
    field("remote_sequence", record.dialog.remote_sequence);
    field("event", record.event);
    field("user", record.user);
    field("group", record.group);
    field("subscriber", record.subscriber);
    field("identity", record.public_identity);
    field("tuple", record.tuple_id);
    field("source", record.source);
}

template <typename Visitor>
void fields(Visitor& field, OriginalRecord& record) {
    field("conversation", record.ids.conversation);
    field("message", record.ids.message);
    field("is_report", record.is_report);
    field("labelled", record.labelled);
    field("template", record.packed);
    field("is_notice", record.is_notice);
    field("is_urgent", record.is_urgent);
}

template <typename Visitor>
void fields(Visitor& field, HeldRecord& record) {
    field("user", record.user);
    field("address", record.address);
    field("original", record.digest);
    field("since", record.since);
    field("not_before", record.not_before);
    field("redeliveries", record.redeliveries);
    field("delivered", record.delivered);
}

template <typename Visitor>
void fields(Visitor& field, FileRecord& record) {
    field("uploader", record.uploader);
    field("size", record.size);
    field("uploaded", record.uploaded);
}

template <typename Visitor>
void fields(Visitor& field, RosterRecord& record) {
    field("users", record.users);
}

template <typename Visitor>
void fields(Visitor& field, DistributionRecord& record) {
    field("sender", record.sender);
    field("target", record.target);
    field("group", record.group);
    field("roster", record.roster_key);
    field("signalling", record.signalling);
    field("expires", record.expires);
    field("deadline", record.deadline);
    field("phase", record.phase);
    field("extensions", record.extensions);
    field("notice", record.awaited_notice);
}

template <typename Visitor>
void fields(Visitor& field, DeferralRecord& record) {
    field("group", record.group);
    field("signalling", record.signalling);
    field("since", record.since);
    field("expires", record.expires);
}

template <typename Visitor>
void fields(Visitor& field, QueuedRecord& record) {
    field("conversation", record.ids.conversation);
    field("message", record.ids.message);
    field("sender", record.sender);
    field("request", record.request);
    field("since", record.since);
}

template <typename Visitor>
void fields(Visitor& field, EmergencyRecord& record) {
    field("kind", record.kind);
    field("user", record.user);
    field("scope", record.scope);
    field("in_group", record.in_group);
    field("location", record.location);
    field("since", record.since);
}

template <typename Visitor>
void fields(Visitor& field, BodyPart& record) {
    field("type", record.type);
    field("content", record.content);
    field("id", record.id);
    field("disposition", record.disposition);
}

template <typename Visitor>
void fields(Visitor& field, service::SpooledMessage& record) {
    field("name", record.name);
    field("type", record.content_type);
    field("size", record.size);
}

template <typename Visitor>
void fields(Visitor& field, ParcelRecord& record) {
    field("service", record.envelope.service);
    field("is_controlled", record.envelope.is_controlled);
    field("sender", record.envelope.sender);
    field("group", record.envelope.group);
    field("asserted", record.envelope.asserted);
    field("lines", record.envelope.lines);
    field("info", record.envelope.info);
    field("parts", record.envelope.parts);
    field("conversation", record.envelope.ids.conversation);
    field("message", record.envelope.ids.message);
    field("sdp", record.sdp);
    field("is_tls", record.is_tls);
    field("wants_report", record.wants_report);
    field("messages", record.messages);
}

template <typename Visitor>
void fields(Visitor& field, ClaimRecord& record) {
    field("parcel", record.parcel);
    field("user", record.user);
    field("since", record.since);
    field("interruptions", record.interruptions);
}

template <typename T>
concept Number = std::is_integral_v<T> || std::is_enum_v<T>;

template <typename T>
constexpr bool is_list = false;
template <typename T>
constexpr bool is_list<std::vector<T>> = true;

struct Saver {
    Json map = Json::object();

    template <typename T>
    void operator()(const char* name, const T& value) {
        if constexpr (Number<T>) {
            if (value != T{}) {
                map[name] = value;
            }
        } else if (Json saved = save(value); !saved.empty()) {
            map[name] = std::move(saved);
        }
    }

    // Texts are byte strings, since SIP does not promise UTF-8.
    template <typename T>
    static Json save(const T& value) {
        if constexpr (std::is_same_v<T, std::string> || std::is_same_v<T, codec::Uuid>) {
            return value.empty() ? Json() : Json::binary({value.begin(), value.end()});
        } else if constexpr (std::is_same_v<T, directory::Identity>) {
            return save(value.text);
        } else if constexpr (std::is_same_v<T, std::optional<std::uint8_t>>) {
            return value ? Json(*value) : Json();
        } else if constexpr (is_list<T>) {
            Json list = Json::array();
            for (const auto& item : value) {
                list.push_back(save(item));
            }
            return list;
        } else {
            Saver saver;
            fields(saver, const_cast<T&>(value));
            return std::move(saver.map);
        }
    }
};

struct Loader {
    const Json::object_t& map;

    template <typename T>
    void operator()(const char* name, T& value) const {
        if (const auto found = map.find(name); found != map.end()) {
            load(found->second, value);
        }
    }

    template <typename T>
    static void load(const Json& saved, T& value) {
        if constexpr (Number<T>) {
            saved.get_to(value);
        } else if constexpr (std::is_same_v<T, std::string>) {
            value.assign(saved.get_binary().begin(), saved.get_binary().end());
        } else if constexpr (std::is_same_v<T, codec::Uuid>) {
            std::copy_n(saved.get_binary().begin(), std::min(saved.get_binary().size(), value.size()),
                        value.begin());
        } else if constexpr (std::is_same_v<T, directory::Identity>) {
            load(saved, value.text);
            value.key = sip::uri_key(value.text);
        } else if constexpr (std::is_same_v<T, std::optional<std::uint8_t>>) {
            value = saved.get<std::uint8_t>();
        } else if constexpr (is_list<T>) {
            for (const Json& item : saved.get_ref<const Json::array_t&>()) {
                load(item, value.emplace_back());
            }
        } else {
            const Loader loader{saved.get_ref<const Json::object_t&>()};
            fields(loader, value);
        }
    }
};

}  // namespace

const Affiliation* Client::affiliation(std::string_view group_key) const {
    const auto found = std::ranges::find_if(
        affiliations, [&](const Affiliation& each) { return each.group.key == group_key; });
    return found != affiliations.end() ? &*found : nullptr;
}

Affiliation* Client::affiliation(std::string_view group_key) {
    return const_cast<Affiliation*>(std::as_const(*this).affiliation(group_key));
}

Client* UserRecord::own_client(std::string_view client_id) {
    const auto found = std::ranges::find_if(clients, [client_id](const Client& client) {
        return client.kind != Client::Kind::reported && iequals(client.id, client_id);
    });
    return found != clients.end() ? &*found : nullptr;
}

template <typename Record>
std::string encode(const Record& record) {
    std::string bytes;
    Json::to_cbor(Saver::save(record), bytes);
    return bytes;
}

template <typename Record>
Record decode(std::string_view bytes) {
    Record record{};
    Loader::load(Json::from_cbor(bytes), record);
    return record;
}

template std::string encode(const UserRecord&);
template std::string encode(const SubscriptionRecord&);
template std::string encode(const OriginalRecord&);
template std::string encode(const HeldRecord&);
template std::string encode(const FileRecord&);
template std::string encode(const RosterRecord&);
template std::string encode(const DistributionRecord&);
template std::string encode(const DeferralRecord&);
template std::string encode(const QueuedRecord&);
template std::string encode(const EmergencyRecord&);
template std::string encode(const ParcelRecord&);
template std::string encode(const ClaimRecord&);
template UserRecord decode(std::string_view);
template SubscriptionRecord decode(std::string_view);
template OriginalRecord decode(std::string_view);
template HeldRecord decode(std::string_view);
template FileRecord decode(std::string_view);
template RosterRecord decode(std::string_view);
template DistributionRecord decode(std::string_view);
template DeferralRecord decode(std::string_view);
template QueuedRecord decode(std::string_view);
template EmergencyRecord decode(std::string_view);
template ParcelRecord decode(std::string_view);
template ClaimRecord decode(std::string_view);

}  // namespace mcdatad::control
