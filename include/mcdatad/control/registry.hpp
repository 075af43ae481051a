#pragma once

#include <deque>
#include <set>
#include <unordered_map>

#include "mcdatad/base/agenda.hpp"
#include "mcdatad/control/context.hpp"
#include "mcdatad/control/incoming.hpp"
#include "mcdatad/control/records.hpp"

namespace mcdatad::control {

class Registry;

// A procedure's view of the users. What it changes in the records that it asks for is stored as one.
class Edit {
public:
    UserRecord& user(const Identity& id);
    // The record of the user who is bound to this public user identity, or null.
    UserRecord* holder_of(std::string_view public_key);

private:
    friend class Registry;
    explicit Edit(const Registry& registry) : registry_(registry) {}

    const Registry& registry_;
    std::deque<UserRecord> records_;
    std::vector<std::string> locks_;
};

// Every user's bindings and affiliations. Apart from expiry they change only as the store's feed says, so the
// directory never shows what a crash would undo.
class Registry {
public:
    static constexpr std::size_t max_waiting_for_one = 256;
    static constexpr std::size_t max_under_way = 16384;  // edits that wait for another, or for the store

    // Its changes count only if it returns a success. It is run again if they clash with a write under way.
    using Procedure = std::function<Reply(Edit&)>;
    // Hears of each change once the directory has it.
    using Observer = std::function<void(const UserRecord&)>;

    Registry(Context& context, Observer observer) : context_(context), observer_(std::move(observer)) {}

    // `respond` gets the procedure's reply once its changes are stored, or try_later. That may be at once.
    void edit(Procedure procedure, Respond respond);
    // Empty if nothing is known of the user.
    UserRecord read(const Identity& id) const;
    // Whether one more user whom the site does not name may log on.
    bool has_room_for_guest() const;

    void on_change(const store::Change& change, bool own);
    // Ends bindings whose time is up. True if there was one.
    bool poll();

private:
    friend class Edit;

    struct Job {
        Procedure procedure;
        Respond respond;
        std::uint64_t serial = 0;
        std::vector<std::string> locks = {};  // those that it waits for
    };
    // Of a user or a public identity. Edits take it in the order of their arrival.
    struct Lock {
        bool is_taken = false;  // by a write under way
        std::set<std::uint64_t> waiting;
    };
    struct Entry {
        std::string bytes;  // a record takes several times as much memory decoded
        std::uint32_t bindings = 0;
        bool is_ahead = false;  // of the store, by an expiry
    };

    void run(Job job);
    void wait(Job job, std::vector<std::string> locks);
    std::vector<store::Change> changes_in(Edit& edit) const;
    void unlock(const std::vector<std::string>& locks);
    void apply(UserRecord record, std::optional<std::string> bytes);
    void tell_directory(const UserRecord& record);

    Context& context_;
    Observer observer_;
    std::unordered_map<std::string, Entry> entries_;
    Agenda<const std::string*> expiries_;  // by the wall clock; the keys are those of `entries_`
    std::unordered_map<std::string, Lock> locks_;
    std::unordered_map<std::uint64_t, Job> waiting_;  // by their serial numbers
    std::uint64_t last_serial_ = 0;
    std::size_t writing_ = 0;
    std::uint64_t bindings_ = 0;
};

}  // namespace mcdatad::control
