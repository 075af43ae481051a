#include "mcdatad/media/msrp_server.hpp"

#include <future>
#include <mutex>

#include "switchboard.hpp"

namespace mcdatad::media {

using service::LegId;
using service::RoomId;

// Carries orders to the network thread and news back. The control side's call-backs never leave its thread,
// and news of a leg that has left meanwhile is dropped there.
class MsrpServer::State final : msrp::ControlSide {
public:
    State(const MsrpSettings& settings, const host::TlsSettings& tls, boost::asio::io_context& control,
          const std::function<void()>& pin)
        : hub(settings, *this, pin), board(hub, tls), control_(control) {}

    ~State() override {
        std::promise<void> ended;
        // Not as an order, which might run in the turn of a connection that it destroys.
        post_to(hub.network.io(), [&] {
            catch_up();
            board.clear();
            board.spool().when_idle([&ended] { ended.set_value(); });
        });
        ended.get_future().wait();
        hub.network.abort();
        hub.reading.abort();
        hub.writing.abort();
    }

    // Those that gather before the network thread runs cost one wake-up.
    void order(std::function<void()> work) {
        std::unique_lock lock(mutex_);
        orders_.push_back(std::move(work));
        const bool is_first = orders_.size() == 1;
        lock.unlock();
        if (is_first) {
            post_to(hub.network.io(), [this] { catch_up(); });
        }
    }

    // Keeps `done` here, and returns what the network thread calls in its place.
    template <typename Result>
    std::function<void(Result)> proxy_for(std::map<std::uint64_t, std::function<void(Result)>>& waiting,
                                          std::function<void(Result)> done) {
        waiting.emplace(++serial_, std::move(done));
        return [this, &waiting, serial = serial_](Result result) {
            post_to(control_, [&waiting, serial, given = std::move(result)]() mutable {
                if (const auto node = waiting.extract(serial); node.mapped()) {
                    node.mapped()(std::move(given));
                }
            });
        };
    }

    msrp::Hub hub;
    msrp::Switchboard board;

    // The control thread's.
    service::MediaEvents* events = nullptr;
    std::optional<std::uint16_t> port;
    std::optional<std::uint16_t> tls_port;
    std::unordered_map<LegId, std::list<std::function<void()>>> drains;  // of every leg that has not left
    std::map<std::uint64_t, msrp::Switchboard::Signalling> leavings;
    std::map<std::uint64_t, Kept> keepings;

private:
    void catch_up() override {
        std::vector<std::function<void()>> due;
        {
            const std::lock_guard lock(mutex_);
            due.swap(orders_);
        }
        for (const auto& work : due) {
            work();
        }
    }

    void report_arrival(LegId leg, std::uint64_t ticket, service::Arrival arrival) override {
        post_to(control_, [this, leg, ticket, found = std::move(arrival)] {
            if (drains.contains(leg)) {
                events->on_arrival(leg, found, [this, leg, ticket](service::MediaVerdict verdict) {
                    decide(leg, ticket, verdict);
                });
            }
        });
    }

    void decide(LegId leg, std::uint64_t ticket, service::MediaVerdict verdict) {
        order([this, leg, ticket, verdict] {
            if (msrp::Leg* sender = board.leg(leg)) {
                sender->intake().decide(ticket, verdict);
            }
        });
    }

    void report_failure(LegId leg, service::MediaFailure failure) override {
        post_to(control_, [this, leg, failure] {
            if (drains.contains(leg)) {
                events->on_failure(leg, failure);
            }
        });
    }

    void report_drains(LegId leg, unsigned count) override {
        post_to(control_, [this, leg, count] {
            for (unsigned told = 0; told < count && drains.contains(leg); ++told) {
                const std::function<void()> done = std::move(drains.at(leg).front());
                drains.at(leg).pop_front();
                done();
            }
        });
    }

    boost::asio::io_context& control_;
    std::uint64_t serial_ = 0;
    std::mutex mutex_;
    std::vector<std::function<void()>> orders_;
};

MsrpServer::MsrpServer(const MsrpSettings& settings, const host::TlsSettings& tls,
                       boost::asio::io_context& control, const std::function<void()>& pin)
    : state_(std::make_unique<State>(settings, tls, control, pin)) {}

MsrpServer::~MsrpServer() = default;

void MsrpServer::start(service::MediaEvents& events, const std::string& interface) {
    state_->events = &events;
    std::tie(state_->port, state_->tls_port) = state_->board.listen(interface);
    state_->order([&board = state_->board] { board.accept(); });
}

bool MsrpServer::idle() const {
    return counters().get(Counter::msrp_messages_arriving) == 0 &&
           counters().get(Counter::msrp_deliveries) == 0;
}

void MsrpServer::stop() {
    state_->port = state_->tls_port = std::nullopt;
    state_->order([&board = state_->board] { board.close_sockets(); });
}

const Counters& MsrpServer::counters() const {
    return state_->hub.counters;
}

std::optional<std::uint16_t> MsrpServer::port(bool is_tls) const {
    return is_tls ? state_->tls_port : state_->port;
}

bool MsrpServer::has_room(std::uint64_t bytes) const {
    return state_->board.spool().has_room(bytes);
}

void MsrpServer::open(RoomId room, Room rules) {
    state_->order([&board = state_->board, room, given = std::move(rules)] { board.open(room, given); });
}

void MsrpServer::join(RoomId room, LegId leg, Leg rules) {
    state_->drains.try_emplace(leg);
    state_->order(
        [&board = state_->board, room, leg, given = std::move(rules)] { board.join(room, leg, given); });
}

void MsrpServer::connect(LegId leg, FarEnd far_end) {
    state_->order([&board = state_->board, leg, given = std::move(far_end)] { board.connect(leg, given); });
}

void MsrpServer::drain(LegId leg, std::function<void()> done) {
    if (const auto found = state_->drains.find(leg); found != state_->drains.end()) {
        found->second.push_back(std::move(done));
        state_->order([&board = state_->board, leg] {
            if (msrp::Leg* receiver = board.leg(leg)) {
                receiver->outlet().drain();
            }
        });
    }
}

void MsrpServer::leave(LegId leg, std::function<void(std::vector<std::string>)> done) {
    if (state_->drains.erase(leg) != 0) {
        state_->order([&board = state_->board, leg,
                       proxy = done ? state_->proxy_for(state_->leavings, std::move(done)) : nullptr] {
            board.leave(leg, proxy);
        });
    }
}

void MsrpServer::close(RoomId room) {
    state_->order([&board = state_->board, room] { board.close(room); });
}

void MsrpServer::keep(RoomId room, Kept done) {
    state_->order(
        [&board = state_->board, room, proxy = state_->proxy_for(state_->keepings, std::move(done))] {
            board.keep(room, proxy);
        });
}

void MsrpServer::erase(const std::string& name) {
    state_->order([&board = state_->board, name] { board.spool().erase(name); });
}

std::vector<std::string> MsrpServer::list() {
    const auto names = std::make_shared<std::promise<std::vector<std::string>>>();
    auto listed = names->get_future();
    state_->order([&board = state_->board, names] { names->set_value(board.spool().list()); });
    return listed.get();
}

}  // namespace mcdatad::media
