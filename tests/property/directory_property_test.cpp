// The directory against a naive model, while other threads read it.
#include <algorithm>
#include <climits>
#include <cstring>
#include <deque>
#include <future>
#include <latch>
#include <map>
#include <random>
#include <set>
#include <thread>

#include "choices.hpp"
#include "require.hpp"
#include "unit/directory/site_fixture.hpp"

namespace mcdatad::directory {
namespace {

using namespace testing_support;

// In the order of their indices. The site names the first five; another node serves the domain "far".
const Lines users{"sip:u0@x", "sip:u1@x", "sip:r@far", "sip:u2@x",
                  "sip:u3@x", "sip:g0@x", "sip:g1@x",  "sip:g2@far"};
constexpr std::size_t site_users = 5;
const std::map<std::string, Lines> members{{"sip:a@x", {users[0], users[1], users[2], users[3]}},
                                           {"sip:b@x", {users[1], users[2], users[3], users[4]}}};
const Lines groups{"sip:a@x", "sip:b@x", "sip:undocumented@far"};
const Lines identities{"sip:0@p", "sip:1@p", "sip:2@p", "sip:3@p",
                       "sip:4@p", "sip:5@p", "sip:6@p", "sip:7@p"};
const std::string terminator = "sip:t@far";

// What each look-up gives, as text: first for the users, then the identities, then the documented groups.
using State = Lines;
const std::size_t first_group = users.size() + identities.size();

bool has(const Lines& lines, const std::string& line) {
    return std::ranges::find(lines, line) != lines.end();
}

std::string listed(const Lines& lines) {
    std::string text = "[";
    for (const std::string& line : lines) {
        text.append(line).append(",");
    }
    return text + "]";
}

class Model {
public:
    Model() { set_bindings(users[0], {}); }

    void set_bindings(const std::string& user, const std::vector<LiveBinding>& wanted) {
        std::vector<Binding>& own = bindings_[user];
        own.clear();
        if (user == users[0]) {
            own.push_back({identities[0], "c0", {groups[0]}, true});
        }
        for (const LiveBinding& each : wanted) {
            const std::string& identity = each.public_identity.key;
            if (const std::string holder = holder_of(identity); !holder.empty() && holder != user) {
                continue;
            }
            const auto same = std::ranges::find_if(own, [&](const Binding& known) {
                return known.identity == identity && known.client == each.client_id;
            });
            if (same != own.end()) {
                same->groups.insert(each.group_keys.begin(), each.group_keys.end());
            } else if (own.size() < limits::clients_per_user) {
                own.push_back({identity, each.client_id, {each.group_keys.begin(), each.group_keys.end()}});
            }
        }
        for (Binding& binding : own) {
            for (const Binding& other : own) {
                if (!binding.client.empty() && other.client == binding.client) {
                    binding.groups.insert(other.groups.begin(), other.groups.end());
                }
            }
        }
    }

    void publish() {
        audiences_.clear();
        for (const auto& [group, its_members] : members) {
            Lines here;
            Lines far;
            std::size_t count = 0;
            for (const std::string& user : its_members) {
                const std::size_t before = here.size() + far.size();
                if (!user.ends_with("@far")) {
                    std::ranges::copy(targets(user, group), std::back_inserter(here));
                } else if (clients_in(user, group) != 0) {
                    far.push_back(joined({terminator, " ", user}));
                }
                count += here.size() + far.size() > before ? 1 : 0;
            }
            audiences_.push_back(
                joined({group, " ", std::to_string(count), here.empty() ? "" : " here" + listed(here),
                        far.empty() ? "" : " far" + listed(far)}));
        }
    }

    State state() {
        State state;
        std::ranges::transform(users, std::back_inserter(state),
                               [this](const auto& user) { return text_of(user); });
        for (const std::string& identity : identities) {
            const auto holder = std::ranges::find(users, holder_of(identity));
            state.push_back(holder == users.end() ? "nobody" : state[holder - users.begin()]);
        }
        state.insert(state.end(), audiences_.begin(), audiences_.end());
        return state;
    }

private:
    struct Binding {
        std::string identity;
        std::string client;
        std::set<std::string> groups;
        bool permanent = false;
    };

    std::string holder_of(const std::string& identity) const {
        for (const auto& [user, own] : bindings_) {
            if (!identity.empty() && std::ranges::count(own, identity, &Binding::identity) > 0) {
                return user;
            }
        }
        return "";
    }

    unsigned clients_in(const std::string& user, const std::string& group) {
        unsigned clients = 0;
        const bool may_join = !members.contains(group) || has(members.at(group), user);
        const std::vector<Binding>& own = bindings_[user];
        for (std::size_t at = 0; may_join && at < own.size(); ++at) {
            clients |= own[at].groups.contains(group) ? 1U << at : 0;
        }
        return clients;
    }

    // Those affiliated to `group`, or all if it is empty.
    Lines targets(const std::string& user, const std::string& group) {
        const std::vector<Binding>& own = bindings_[user];
        const unsigned clients = group.empty() ? UINT_MAX : clients_in(user, group);
        std::set<std::string> reached;
        for (std::size_t at = 0; at < own.size(); ++at) {
            // A permanent binding may have joined a group of another node without our knowing.
            if ((clients >> at & 1U) != 0 ||
                (clients != 0 && own[at].permanent && !members.contains(group))) {
                reached.insert(own[at].identity);
            }
        }
        Lines lines;
        for (const Binding& binding : own) {
            if (reached.erase(binding.identity) > 0 && !binding.identity.empty()) {
                lines.push_back(joined({binding.identity, " ", user}));
            }
        }
        return lines;
    }

    std::string text_of(const std::string& user) {
        if (bindings_[user].empty() && std::ranges::find(users, user) >= users.begin() + site_users) {
            return "nobody";
        }
        const Lines all = targets(user, "");
        std::string text = user + listed(all);
        for (const Binding& binding : bindings_[user]) {
            text += joined({" ", binding.client, "=", binding.identity});
        }
        for (const auto& [group, its_members] : members) {
            text += has(its_members, user) ? " in " + std::to_string(clients_in(user, group)) : "";
        }
        for (const std::string& group : groups) {
            const Lines some = targets(user, group);
            text += listed(some.empty() ? all : some);
        }
        return text;
    }

    std::map<std::string, std::vector<Binding>> bindings_;
    Lines audiences_;
};

// The result of one look-up.
struct Found {
    const User* user = nullptr;
    const Group* group = nullptr;

    sip::Pins* pins() const {
        return user != nullptr ? &user->pins : group != nullptr ? &group->pins : nullptr;
    }

    std::string text() const {
        if (group != nullptr) {
            std::string text = joined({group->id, " ", std::to_string(group->affiliated_users)});
            for (const Audience& audience : group->audiences) {
                text += (audience.remote == nullptr ? " here" : " far") + listed(described(audience.targets));
            }
            return text;
        }
        if (user == nullptr) {
            return "nobody";
        }
        std::string text = std::string(user->id) + listed(described(user->targets));
        for (std::size_t at = 0; at < user->client_ids.size(); ++at) {
            text += joined({" ", user->client_ids[at], "=", user->public_key_of(at)});
        }
        for (const Membership& membership : user->memberships) {
            text += " in " + std::to_string(membership.affiliated_clients);
        }
        for (const std::string& key : groups) {
            text += listed(described(user->targets_for(key)));
        }
        return text;
    }
};

Found look_up(const Directory& directory, std::size_t question) {
    if (question >= first_group) {
        return {.group = directory.group(groups[question - first_group])};
    }
    return {question < users.size() ? directory.user(users[question])
                                    : directory.user_bound_to(identities[question - users.size()])};
}

// A freed block is zeroed and never used again, so that a late read gives a wrong answer and not a crash.
class PoisoningMemory final : public std::pmr::memory_resource {
public:
    bool is_all_returned() const { return live_.empty() && !misused_; }

private:
    void* do_allocate(std::size_t bytes, std::size_t alignment) override {
        void* block = std::memset(blocks_.allocate(bytes, alignment), 0xa5, bytes);
        live_.emplace(block, bytes);
        return block;
    }
    void do_deallocate(void* block, std::size_t bytes, std::size_t /*alignment*/) override {
        misused_ = live_.erase({block, bytes}) == 0 || misused_;
        std::memset(block, 0, bytes);
    }
    bool do_is_equal(const memory_resource& other) const noexcept override { return this == &other; }

    std::pmr::monotonic_buffer_resource blocks_;
    std::set<std::pair<void*, std::size_t>> live_;
    bool misused_ = false;
};

struct Step {
    enum class Kind : std::uint8_t { set_bindings, publish, reclaim, read } kind;
    std::string user = {};
    std::vector<LiveBinding> bindings = {};
};

// The model's state before the first step and after each, and how far the writer has come.
struct History {
    std::vector<State> states;
    std::atomic<std::size_t> step = 0;  // the one in hand; those before it are done
};

// Reads as a worker does: it keeps what it has found until it quiesces, and some of it pinned for longer.
class Onlooker {
public:
    Onlooker(const Directory& directory, const History& history, unsigned id)
        : directory_(directory), history_(history), reader_(directory.reader(id)), random_(id + 1) {}
    Onlooker(const Onlooker&) = delete;
    Onlooker& operator=(const Onlooker&) = delete;
    ~Onlooker() { std::ranges::for_each(pinned_, unpin); }

    void round() {
        for (Kept& kept : found_) {
            require_equal(kept.found.text(), kept.text, "what was found since the last quiescence");
            if (kept.found.pins() != nullptr && random_() % 2 == 0) {
                kept.found.pins()->fetch_add(1, std::memory_order_relaxed);
                pinned_.push_back(std::move(kept));
            }
        }
        found_.clear();
        reader_.quiesce();
        for (const Kept& kept : pinned_) {
            require_equal(kept.found.text(), kept.text, "what is pinned");
        }
        for (; pinned_.size() > 3; pinned_.pop_front()) {
            unpin(pinned_.front());
        }
        ask(random_() % first_group);
        ask(first_group + random_() % members.size());
    }

private:
    struct Kept {
        Found found;
        std::string text;
    };

    static void unpin(const Kept& kept) { kept.found.pins()->fetch_sub(1, std::memory_order_release); }

    void ask(std::size_t question) {
        const std::size_t earliest = history_.step.load(std::memory_order_acquire);
        const Found found = look_up(directory_, question);
        const std::size_t latest = history_.step.load(std::memory_order_acquire) + 1;
        const std::string& text = found_.emplace_back(Kept{found, found.text()}).text;
        require(std::ranges::any_of(std::span(history_.states).subspan(earliest, latest - earliest + 1),
                                    [&](const State& state) { return state[question] == text; }),
                "the model held this during the look-up: " + text);
    }

    const Directory& directory_;
    const History& history_;
    Reclaimer::Reader reader_;
    std::minstd_rand random_;
    std::vector<Kept> found_;
    std::deque<Kept> pinned_;
};

// One choice for each binding, since RapidCheck's are slow.
LiveBinding any_binding() {
    const std::size_t choice = below(std::size_t{8} * 3 * (identities.size() + 1));
    const std::size_t identity = choice / 24;
    LiveBinding binding{identity < identities.size() ? identity_from(identities[identity]) : Identity{},
                        std::array{"c0", "c1", ""}[choice / 8 % 3],
                        {}};
    for (std::size_t at = 0; at < groups.size(); ++at) {
        if ((choice >> at & 1U) != 0) {
            binding.group_keys.push_back(groups[at]);
        }
    }
    return binding;
}

std::vector<Step> any_steps() {
    std::vector<Step> steps;
    for (std::size_t left = below(16); left > 0; --left) {
        Step& change = steps.emplace_back(Step{Step::Kind::set_bindings, users[below(users.size())]});
        std::generate_n(std::back_inserter(change.bindings), one_in(40) ? 40 : below(4), any_binding);
        // Any of the others may follow, and a read or reclaim may come twice.
        const std::size_t following = below(32);
        std::size_t bit = 1;
        for (const Step::Kind kind : {Step::Kind::reclaim, Step::Kind::publish, Step::Kind::read,
                                      Step::Kind::read, Step::Kind::reclaim}) {
            if ((following & std::exchange(bit, bit * 2)) != 0) {
                steps.push_back({kind});
            }
        }
    }
    steps.push_back({Step::Kind::publish});
    return steps;
}

std::vector<State> states_through(const std::vector<Step>& steps) {
    Model model;
    model.publish();
    std::vector<State> states{model.state()};
    for (const Step& step : steps) {
        if (step.kind == Step::Kind::set_bindings) {
            model.set_bindings(step.user, step.bindings);
        } else if (step.kind == Step::Kind::publish) {
            model.publish();
        }
        states.push_back(step.kind <= Step::Kind::publish ? model.state() : states.back());
    }
    return states;
}

void require_state(const Directory& directory, const State& state) {
    for (std::size_t question = 0; question < state.size(); ++question) {
        require_equal(look_up(directory, question).text(), state[question], "a look-up");
    }
    std::set<std::uint32_t> indices;
    for (const std::string& id : users) {
        if (const User* user = directory.user(id)) {
            require(indices.insert(user->index).second && &directory.user_at(user->index) == user,
                    "a user has an index of their own");
        }
    }
    require_equal(directory.guest_count(), indices.size() - site_users, "the number of guests");
}

// The writer has an onlooker of its own, so that a block that is freed early is caught on any schedule.
void write_steps(Directory& directory, const std::vector<Step>& steps, History& history) {
    Onlooker own(directory, history, 0);
    for (std::size_t at = 0; at < steps.size(); ++at) {
        history.step.store(at, std::memory_order_release);
        switch (steps[at].kind) {
        case Step::Kind::set_bindings:
            directory.set_bindings(identity_from(steps[at].user), {}, steps[at].bindings);
            break;
        case Step::Kind::publish:
            directory.publish();
            require_state(directory, history.states[at + 1]);
            break;
        case Step::Kind::reclaim:
            directory.reclaim();
            break;
        case Step::Kind::read:
            own.round();
            break;
        }
    }
}

void run(Directory& directory, const std::vector<Step>& steps, unsigned threads) {
    History history{states_through(steps)};
    std::latch started(threads);
    std::vector<std::future<void>> results;
    {
        std::vector<std::jthread> readers;
        for (unsigned id = 1; id <= threads; ++id) {
            std::packaged_task<void(const std::stop_token&)> task([&, id](const std::stop_token& stop) {
                Onlooker onlooker(directory, history, id);
                started.count_down();
                while (!stop.stop_requested()) {
                    onlooker.round();
                }
            });
            results.push_back(task.get_future());
            readers.emplace_back(std::move(task));
        }
        started.wait();
        write_steps(directory, steps, history);
    }
    std::ranges::for_each(results, &std::future<void>::get);
    require_equal(directory.reclaim(), 0, "the number of blocks that wait with no reader left");
    require_state(directory, history.states.back());
}

std::filesystem::path site_folder;

TEST_F(Site, FollowsTheModelUnderConcurrentChange) {
    write_groups(group_element(groups[0], members.at(groups[0])) +
                 group_element(groups[1], members.at(groups[1])));
    write_subscribers(joined({users[0], ",", identities[0], ",c0,", groups[0], "\n"}));
    site_folder = folder;
    EXPECT_TRUE(holds([] {
        const std::vector<Step> steps = any_steps();
        PoisoningMemory memory;
        {
            Lines ignored;
            Directory directory = Directory::load(
                site_folder, {{RemoteFunction::Role::terminating, terminator, 0, {}, {{}, {"far"}}}}, ignored,
                &memory);
            run(directory, steps, static_cast<unsigned>(below(3)));
        }
        require(memory.is_all_returned(), "each block is returned once, with its size");
    }));
}

}  // namespace
}  // namespace mcdatad::directory
