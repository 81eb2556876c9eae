% A block: its list of variables, functions and constraints, and the exchange with Python.
%
% The globals are the number of the block, its mode, its items, and how many rows an expression has.
global cvx__serial
cvx__serial = 0;

function cvx_begin(varargin)
  global cvx__serial cvx__mode cvx__items cvx__count
  modes = lower(varargin);
  if ~isempty(cvx__mode) && numel(dbstack()) > cvx__mode.depth
    cvx__refuse('a block inside another one, as in an incomplete specification, is not read');
  elseif ~isempty(unknown = setdiff(modes, {'quiet', 'sdp', 'gp'}))
    cvx__refuse('cvx_begin %s is not read', unknown{1});
  end
  cvx__serial = cvx__serial + 1;
  cvx__mode = struct('sdp', any(strcmp(modes, 'sdp')), 'gp', any(strcmp(modes, 'gp')), ...
                     'depth', numel(dbstack()), 'has_objective', false);
  cvx__items = cell(1, 0);
  cvx__count = 1;
end

function cvx_clear()
  global cvx__mode
  cvx__mode = [];
end

% Our solvers have no use for these settings.
for setting = ostrsplit(['solver solver_settings precision quiet save_prefs expert power_warning ' ...
                         'setup startup version where pause profile'], ' ')
  eval(['function varargout = cvx_' setting{1} '(varargin), varargout = cell(1, nargout); end']);
end

function mode = cvx__open_mode()
  global cvx__mode
  if isempty(mode = cvx__mode)
    cvx__refuse('a statement of CVX stands outside cvx_begin and cvx_end');
  end
end

function answer = cvx__is_geometric()
  answer = cvx__open_mode().gp;
end

% An item has a name, its first row, its size, and the expressions that it takes.
function number = cvx__add(name, first, shape, operands)
  global cvx__items
  cvx__open_mode();
  parts = cellfun(@(each) {cvx__parts(each)}, operands);
  number = numel(cvx__items) + 1;
  cvx__items{number} = {name, first, shape, parts};
end

% The rows of `basis` become new coordinates. The item's first operand is its own result.
function z = cvx__with_coordinates(name, shape, basis, operands)
  global cvx__count
  cvx__open_mode();
  z = cvx__made([sparse(cvx__count, columns(basis)); basis], shape);
  cvx__add(name, cvx__count, shape, [{z}, operands]);
  cvx__count += rows(basis);
end

function z = cvx__atom(name, shape, is_complex, varargin)
  z = cvx__with_coordinates(name, shape, cvx__free_basis(prod(shape), is_complex), varargin);
end

% The result stands for the last operand, so that l <= x <= u goes on from x.
function z = cvx__constraint(name, varargin)
  operands = varargin;
  if nargin > 2
    [a, b] = cvx__broadcast(varargin{:});
    operands = {cvx(a), cvx(b)};
  end
  s = cvx__parts(varargin{end});
  s.constraint = cvx__add(name, 0, size(operands{1}), operands);
  z = cvx(s);
end

function z = cvx__at_least(x, y)
  is_matrix = @(x) rows(x) > 1 && columns(x) > 1;
  if ~(cvx__open_mode().sdp && (is_matrix(x) || is_matrix(y)))
    z = cvx__constraint('>=', x, y);
    return
  end
  is_zero = @(x) isscalar(x) && ~nnz(cvx__parts(x).A);
  if ~(isequal(size(x), size(y)) || is_zero(x) || is_zero(y))
    cvx__refuse('in SDP mode, a matrix is compared only with one of its size, or with 0');
  elseif rows(difference = x - y) ~= columns(difference)
    cvx__refuse('in SDP mode, an inequality takes a square matrix. Write X(:) for its entries');
  end
  z = cvx__constraint('semidefinite', difference);
end

function z = cvx__going_on_from(y, constraint)
  s = cvx__parts(y);
  s.constraint = struct(constraint).constraint;
  z = cvx(s);
end

function z = cvx__method_ge(x, y)
  z = cvx__going_on_from(y, cvx__at_least(x, y));
end

function z = cvx__method_le(x, y)
  z = cvx__going_on_from(y, cvx__at_least(y, x));
end

% Rewritten code calls these for each ordering. MATLAB orders numbers by their real parts.
function z = cvx__ge(x, y)
  if isobject(x) || isobject(y)
    z = x >= y;
  else
    z = real(x) >= real(y);
  end
end

function z = cvx__gt(x, y)
  if isobject(x) || isobject(y)
    z = x > y;
  else
    z = real(x) > real(y);
  end
end

function z = cvx__le(x, y)
  if isobject(x) || isobject(y)
    z = x <= y;
  else
    z = real(x) <= real(y);
  end
end

function z = cvx__lt(x, y)
  if isobject(x) || isobject(y)
    z = x < y;
  else
    z = real(x) < real(y);
  end
end

function z = cvx__method_gt(x, y)
  z = x >= y;
end

function z = cvx__method_lt(x, y)
  z = x <= y;
end

function z = cvx__method_eq(x, y)
  z = cvx__constraint('==', x, y);
end

function z = cvx__method_ne(x, y)
  cvx__refuse('~= is no constraint');
end

% A constraint between numbers has no multiplier.
function y = cvx__multiplier(constraint)
  y = zeros(size(constraint));
  if isobject(constraint)
    s = struct(constraint);
    if ~s.constraint
      cvx__refuse('the dual variable of a cell of expressions is not read');
    end
    cvx__add('dual', s.constraint, [1, 1], {});
    y = cvx(cvx__form(sparse(1, 0), [0, -s.constraint]));
  end
end

function cvx__objective(sense, objective)
  global cvx__mode
  if cvx__open_mode().has_objective
    cvx__refuse('a block has at most one objective');
  elseif ~isscalar(objective)
    error('robustcheck:cvx-sizes', 'the objective is nonconformant: it must be a scalar');
  end
  cvx__mode.has_objective = true;
  cvx__add(sense, 0, [1, 1], {objective});
end

function cvx_end()
  cvx__open_mode();
  started = tic;
  solution = cvx__solved(dbstack(1)(1));
  for name = evalin('caller', 'who').'
    [value, is_changed] = cvx__with_values(evalin('caller', name{1}), solution);
    if is_changed
      assignin('caller', name{1}, value);
    end
  end
  results = struct('status', char(solution.status), 'optval', solution.value, 'optbnd', ...
                   solution.bound, 'slvtol', solution.width, 'slvitr', 0, 'cputime', toc(started));
  for [value, name] = results
    assignin('caller', ['cvx_' name], value);
  end
end

% `layout` lists, for each item, its first row, its size and the sizes of its operands. Each list of
% numbers in it starts with its length.
function solution = cvx__solved(caller)
  global cvx__items cvx__count
  names = layout = matrices = cell(size(cvx__items));
  for k = 1:numel(cvx__items)
    [names{k}, first, shape, parts] = cvx__items{k}{:};
    layout{k} = [first, numel(shape), shape, numel(parts)];
    matrices{k} = sparse(cvx__count, 0);
    for part = parts
      layout{k} = [layout{k}, numel(part{1}.size), part{1}.size];
      matrices{k} = [matrices{k}, cvx__padded(part{1}.A, cvx__count)];
    end
  end
  [i, j, values] = find([sparse(cvx__count, 0), matrices{:}]);
  block = struct('names', uint8(strjoin(names, "\n")), 'layout', [layout{:}], ...
                 'count', cvx__count, 'rows', i, 'columns', j, 'values', values, ...
                 'function', uint8(caller.name), 'line', caller.line);
  cvx_clear();
  solution = robustcheck__ask(block);
  if isfield(solution, 'identifier')
    error(char(solution.identifier), '%s', char(solution.message));
  end
end

% Replaces each expression by its value, also in cells and structs.
function [x, is_changed] = cvx__with_values(x, solution)
  global cvx__serial
  is_changed = isa(x, 'cvx');
  if is_changed
    s = struct(x);
    if s.size(2) < 0
      x = solution.(sprintf('dual%d', -s.size(2)));
    elseif s.block == cvx__serial || rows(s.A) == 1
      x = cvx__value(x, solution.coordinates);
    end
  elseif iscell(x)
    may_hold = @(kind) cellfun('isclass', x, kind);
    for k = find(may_hold('cvx') | may_hold('cell') | may_hold('struct'))(:).'
      [x{k}, is_own_changed] = cvx__with_values(x{k}, solution);
      is_changed |= is_own_changed;
    end
  elseif isstruct(x)
    [values, is_changed] = cvx__with_values(struct2cell(x), solution);
    if is_changed
      x = reshape(cell2struct(values, fieldnames(x), 1), size(x));
    end
  end
end
