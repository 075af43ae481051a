#include "mcdatad/control/deferrals.hpp"

namespace mcdatad::control {
namespace {

constexpr unsigned lapses_per_poll = 64;
// A longer list goes in several messages.
constexpr std::size_t list_bytes = 16384;

std::size_t weight_of(const std::string& key, const DeferralRecord& record) {
    return sizeof record + key.size() + record.group.size() + record.signalling.size();
}

}  // namespace

std::string Deferrals::key_of(const std::string& user_key, const service::MessageIds& ids,
                              std::string_view sender_key) {
    return user_key + ' ' + bytes_of(ids).append(sender_key);
}

// Oldest first.
std::vector<Deferrals::Table::const_iterator> Deferrals::list_of(const std::string& user_key) const {
    std::vector<Table::const_iterator> list;
    const std::string prefix = user_key + ' ';
    for (auto next = deferrals_.lower_bound(prefix);
         next != deferrals_.end() && next->first.starts_with(prefix); ++next) {
        list.push_back(next);
    }
    std::ranges::stable_sort(list, {}, [](const auto& entry) { return entry->second.since; });
    return list;
}

void Deferrals::add(const std::string& user_key, const service::MessageIds& ids, std::string_view sender_key,
                    DeferralRecord record) {
    const std::string key = key_of(user_key, ids, sender_key);
    remove(key);
    if (bytes_ >= max_bytes) {
        context_.counters.add(Counter::drop_deferral);
        return;
    }
    if (const auto list = list_of(user_key); list.size() >= max_per_user) {
        context_.counters.add(Counter::drop_deferral);
        remove(std::string(list.front()->first));
    }
    journal_.put(store::Table::deferrals, key, encode(record));
    place(key, std::move(record));
}

void Deferrals::remove(const std::string& user_key, const service::MessageIds& ids,
                       std::string_view sender_key) {
    const std::string key = key_of(user_key, ids, sender_key);
    remove(key);
    for (auto next = deferrals_.lower_bound(key);
         sender_key.empty() && next != deferrals_.end() && next->first.starts_with(key);) {
        remove(std::string(next++->first));
    }
}

void Deferrals::send_list(const std::string& user_key) {
    std::vector<codec::DeferredFile> files;
    std::size_t bytes = 0;
    const auto send = [&] {
        notices_.send({{}, codec::encode_deferred_list(std::exchange(files, {}))}, std::span(&user_key, 1));
        bytes = 0;
    };
    for (const auto& entry : list_of(user_key)) {
        const DeferralRecord& record = entry->second;
        if (bytes >= list_bytes) {
            send();
        }
        if (codec::FdMessage request; !codec::decode_fd_message(record.signalling, request)) {
            files.push_back({std::string(request.payload.data), record.group, record.signalling});
            bytes += request.payload.data.size() + record.group.size() + record.signalling.size();
        }
    }
    send();
}

void Deferrals::on_change(const store::Change& change) {
    if (change.value) {
        place(change.key, decode<DeferralRecord>(*change.value));
    }
}

bool Deferrals::poll() {
    unsigned done = 0;
    for (std::optional<std::string> key;
         done < lapses_per_poll && (key = expiries_.take_due(context_.now.wall)); ++done) {
        remove(*key);
    }
    return done > 0;
}

void Deferrals::place(const std::string& key, DeferralRecord record) {
    bytes_ += weight_of(key, record);
    expiries_.set(key, record.expires);
    deferrals_.emplace(key, std::move(record));
    context_.counters.set(Counter::deferrals, deferrals_.size());
}

void Deferrals::remove(const std::string& key) {
    if (const auto entry = deferrals_.extract(key)) {
        bytes_ -= weight_of(key, entry.mapped());
        expiries_.cancel(key);
        journal_.erase(store::Table::deferrals, key);
        context_.counters.set(Counter::deferrals, deferrals_.size());
    }
}

}  // namespace mcdatad::control
