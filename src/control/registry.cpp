#include "mcdatad/control/registry.hpp"

#include "mcdatad/control/site_rules.hpp"

namespace mcdatad::control {
namespace {

constexpr unsigned expiries_per_poll = 64;

bool is_authorised(const Client& client) {
    return client.kind == Client::Kind::authorised;
}

std::size_t drop_expired(UserRecord& record, Millis now) {
    return std::erase_if(record.clients, [now](const Client& client) {
        return is_authorised(client) && client.expires <= now;
    });
}

// How many affiliations of a client to a group begin or end.
std::size_t affiliation_changes(const UserRecord& before, const UserRecord& after) {
    std::set<std::pair<std::string_view, std::string_view>> changed;
    for (const UserRecord* record : {&before, &after}) {
        for (const Client& client : record->clients) {
            for (const Affiliation& each : client.affiliations) {
                if (each.is_wanted() && changed.erase({client.id, each.group.key}) == 0) {
                    changed.emplace(client.id, each.group.key);
                }
            }
        }
    }
    return changed.size();
}

}  // namespace

UserRecord& Edit::user(const Identity& id) {
    const auto known =
        std::ranges::find_if(records_, [&](const UserRecord& each) { return each.id.key == id.key; });
    if (known != records_.end()) {
        return *known;
    }
    locks_.push_back("user " + id.key);
    return records_.emplace_back(registry_.read(id));
}

UserRecord* Edit::holder_of(std::string_view public_key) {
    locks_.push_back("identity " + std::string(public_key));
    const directory::User* holder = registry_.context_.directory.user_bound_to(public_key);
    return holder != nullptr ? &user({std::string(holder->id), std::string(holder->key)}) : nullptr;
}

UserRecord Registry::read(const Identity& id) const {
    const auto found = entries_.find(id.key);
    UserRecord record = found != entries_.end() ? decode<UserRecord>(found->second.bytes) : UserRecord{id};
    fit_to_site(context_.directory, record);
    return record;
}

// Any write under way may be a guest's log-on.
bool Registry::has_room_for_guest() const {
    return context_.directory.guest_count() + writing_ < context_.node.settings().guests;
}

void Registry::edit(Procedure procedure, Respond respond) {
    if (waiting_.size() + writing_ >= max_under_way) {
        respond(try_later);
    } else {
        run({std::move(procedure), std::move(respond), ++last_serial_});
    }
}

void Registry::run(Job job) {
    Edit edit(*this);
    Reply reply = job.procedure(edit);
    if (std::ranges::any_of(edit.locks_, [&](const std::string& name) {
            const auto lock = locks_.find(name);
            return lock != locks_.end() &&
                   (lock->second.is_taken ||
                    (!lock->second.waiting.empty() && *lock->second.waiting.begin() < job.serial));
        })) {
        return wait(std::move(job), std::move(edit.locks_));
    }

    std::vector<store::Change> changes = reply.is_success() ? changes_in(edit) : std::vector<store::Change>();
    if (changes.empty()) {
        job.respond(reply);
        return;
    }
    for (const std::string& lock : edit.locks_) {
        locks_[lock].is_taken = true;
    }
    ++writing_;
    context_.store.submit(std::move(changes), [this, locks = std::move(edit.locks_), reply = std::move(reply),
                                               respond = std::move(job.respond)](bool stored) {
        --writing_;
        respond(stored ? reply : try_later);
        unlock(locks);
    });
}

// It queues for the free locks too, or a later edit could overtake it there.
void Registry::wait(Job job, std::vector<std::string> locks) {
    if (std::ranges::any_of(locks, [this](const std::string& name) {
            const auto lock = locks_.find(name);
            return lock != locks_.end() && lock->second.waiting.size() >= max_waiting_for_one;
        })) {
        return job.respond(try_later);
    }
    const std::uint64_t serial = job.serial;
    for (const std::string& name : locks) {
        locks_[name].waiting.insert(serial);
    }
    job.locks = std::move(locks);
    waiting_.emplace(serial, std::move(job));
}

// In the order in which the procedure asked, so that an identity's old holder lets go before the new one
// takes it.
std::vector<store::Change> Registry::changes_in(Edit& edit) const {
    std::vector<store::Change> changes;
    for (UserRecord& record : edit.records_) {
        fit_to_site(context_.directory, record);
        auto bytes = record.empty() ? std::nullopt : std::optional(encode(record));
        const auto known = entries_.find(record.id.key);
        if (known != entries_.end() ? known->second.is_ahead || bytes != known->second.bytes
                                    : bytes.has_value()) {
            changes.push_back({store::Table::users, record.id.key, std::move(bytes)});
        }
    }
    return changes;
}

void Registry::unlock(const std::vector<std::string>& locks) {
    std::set<std::uint64_t> ready;
    // Edits up to `last_run` have had their turn.
    const auto offer = [&](const std::vector<std::string>& names, std::uint64_t last_run) {
        for (const std::string& name : names) {
            const auto lock = locks_.find(name);
            if (lock == locks_.end() || lock->second.is_taken) {
                continue;
            }
            if (lock->second.waiting.empty()) {
                locks_.erase(lock);
            } else if (const std::uint64_t first = *lock->second.waiting.begin(); first > last_run) {
                ready.insert(first);
            }
        }
    };
    for (const std::string& name : locks) {
        locks_.at(name).is_taken = false;
    }
    offer(locks, 0);
    while (!ready.empty()) {
        const std::uint64_t serial = ready.extract(ready.begin()).value();
        Job job = std::move(waiting_.extract(serial).mapped());
        const std::vector<std::string> awaited = std::exchange(job.locks, {});
        for (const std::string& name : awaited) {
            locks_.at(name).waiting.erase(serial);
        }
        run(std::move(job));
        offer(awaited, serial);
    }
}

void Registry::on_change(const store::Change& change, bool own) {
    UserRecord record =
        change.value ? decode<UserRecord>(*change.value) : UserRecord{{change.key, change.key}};
    if (own) {
        context_.counters.add(Counter::affiliation_changes, affiliation_changes(read(record.id), record));
    }
    apply(std::move(record), change.value);
}

// `bytes` are what the store has. Expiry is applied without waiting for the store, since it follows from the
// time.
void Registry::apply(UserRecord record, std::optional<std::string> bytes) {
    Millis first_expiry = never;
    for (const Client& client : record.clients) {
        first_expiry = is_authorised(client) ? std::min(first_expiry, client.expires) : first_expiry;
    }
    drop_expired(record, context_.now.wall);
    fit_to_site(context_.directory, record);

    const auto entry = entries_.try_emplace(record.id.key).first;
    const auto bindings = static_cast<std::uint32_t>(std::ranges::count_if(record.clients, is_authorised));
    bindings_ = bindings_ - std::exchange(entry->second.bindings, bindings) + bindings;
    context_.counters.set(Counter::bindings, bindings_);
    expiries_.set(&entry->first, first_expiry);
    if (bytes) {
        entry->second.bytes = std::move(*bytes);
        entry->second.is_ahead = false;
    } else {
        entries_.erase(entry);
    }
    tell_directory(record);
    observer_(record);
}

void Registry::tell_directory(const UserRecord& record) {
    std::vector<directory::LiveBinding> bindings;
    for (const Client& client : record.clients) {
        directory::LiveBinding& binding =
            bindings.emplace_back(directory::LiveBinding{client.public_identity, client.id, {}});
        std::ranges::transform(binding.client_id, binding.client_id.begin(), to_lower);
        for (const Affiliation& each : client.affiliations) {
            if (each.is_wanted()) {
                binding.group_keys.push_back(each.group.key);
            }
        }
    }
    context_.directory.set_bindings(record.id, record.profile_index, bindings);
}

bool Registry::poll() {
    unsigned done = 0;
    for (std::optional<const std::string*> key;
         done < expiries_per_poll && (key = expiries_.take_due(context_.now.wall)); ++done) {
        UserRecord record = decode<UserRecord>(entries_.at(**key).bytes);
        context_.counters.add(Counter::bindings_expired, drop_expired(record, context_.now.wall));
        std::string bytes = encode(record);
        const Identity id = record.id;
        apply(std::move(record), std::move(bytes));
        entries_.at(id.key).is_ahead = true;
        // If this write fails, the next start does the same.
        edit(
            [id](Edit& users) {
                users.user(id);
                return ok;
            },
            [](const Reply&) {});
    }
    return done > 0;
}

}  // namespace mcdatad::control
