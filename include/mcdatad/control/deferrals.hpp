#pragma once

#include "mcdatad/control/journal.hpp"
#include "mcdatad/control/notices.hpp"

namespace mcdatad::control {

// The participating function's list of the group files that each user has put off (11.3).
class Deferrals {
public:
    static constexpr std::size_t max_per_user = 64;  // the oldest gives way
    static constexpr std::size_t max_bytes = std::size_t{64} << 20U;

    Deferrals(Context& context, Journal& journal, Notices& notices)
        : context_(context), journal_(journal), notices_(notices) {}

    // Senders choose their IDs, so one may reuse another's. An empty `sender_key` removes any sender's.
    void add(const std::string& user_key, const service::MessageIds& ids, std::string_view sender_key,
             DeferralRecord record);
    void remove(const std::string& user_key, const service::MessageIds& ids, std::string_view sender_key);
    void send_list(const std::string& user_key);

    void on_change(const store::Change& change);
    // Forgets those whose files have expired. True if there was one.
    bool poll();

private:
    using Table = std::map<std::string, DeferralRecord>;

    static std::string key_of(const std::string& user_key, const service::MessageIds& ids,
                              std::string_view sender_key);
    std::vector<Table::const_iterator> list_of(const std::string& user_key) const;
    void place(const std::string& key, DeferralRecord record);
    void remove(const std::string& key);

    Context& context_;
    Journal& journal_;
    Notices& notices_;
    Table deferrals_;
    Agenda<std::string> expiries_;  // by the wall clock
    std::size_t bytes_ = 0;
};

}  // namespace mcdatad::control
