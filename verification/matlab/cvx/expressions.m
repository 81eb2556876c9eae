% Affine expressions: their parts, indexing and arithmetic.
%
% Column k of the sparse matrix A has the coefficients of entry k. Row 1 is the constant, and each
% other row is a real coordinate. A function cvx__method_NAME is the method NAME of the class cvx.
1;

% `left` and `right` are constant factors that have not been multiplied out, since a trace or a
% diagonal never needs them to be. For the same reason, `waiting` may hold an entrywise operation on
% such a product, with its operands. A is then that of one of them.
% `constraint` numbers the constraint whose result this is. `step` is the operation that gave it,
% with its operands, where that is kept.
function s = cvx__form(A, shape)
  global cvx__serial
  if numel(shape) > 2
    shape = shape(1:max([2, find(shape ~= 1, 1, 'last')]));
  end
  s = struct('A', A, 'size', shape, 'block', cvx__serial, 'left', [], 'right', [], ...
             'waiting', {{}}, 'constraint', 0, 'step', {{}});
end

function z = cvx__made(A, shape)
  z = cvx(cvx__form(A, shape));
end

function s = cvx__parts(x)
  global cvx__serial
  if ~isobject(x)
    if ~(isnumeric(x) || islogical(x))
      cvx__refuse('a value of the class %s cannot be part of an expression', class(x));
    end
    s = cvx__form(sparse(reshape(double(x), 1, [])), size(x));
    return
  end
  s = struct(x);
  if s.block ~= cvx__serial && rows(s.A) > 1
    cvx__refuse('an expression of an earlier block is used. Keep it in a variable, not in a handle');
  end
  if ~isempty(s.waiting)
    operands = cellfun(@(each) {cvx__whole(each)}, s.waiting(2:end));
    s = cvx__parts(feval(s.waiting{1}, operands{:}));
  elseif ~isempty(s.left) || ~isempty(s.right)
    s = cvx__multiplied_out(s);
  end
end

% What rounding leaves of terms that cancel is 0. Our solvers take any units, so as an equation it
% would count as much as any other. `sizes` has the sum of the moduli of each coefficient's terms.
function A = cvx__cancelled(A, sizes)
  without_noise = @(part) part - part .* (abs(part) < 1e-14 * sizes);
  if isreal(A)
    A = without_noise(A);
  else
    A = complex(without_noise(real(A)), without_noise(imag(A)));
  end
end

function A = cvx__product(A, matrix)
  A = cvx__cancelled(A * matrix, abs(A) * abs(matrix));
end

function A = cvx__sum(A, B)
  A = cvx__padded(A, rows(B));
  B = cvx__padded(B, rows(A));
  A = cvx__cancelled(A + B, abs(A) + abs(B));
end

% The bounds on a nonconvex problem rest on how its matrices were multiplied, as in H*Q*H'. So where
% the block is the problem, each matrix remembers its last step.
function z = cvx__by_step(z, varargin)
  if isequal(robustcheck__kept('is_problem'), true) && ismatrix(z) && ~isscalar(z)
    s = struct(z);
    s.step = varargin;
    z = cvx(s);
  end
end

% Returns x again, with a function of its own for each of those steps.
function x = cvx__as_written(x)
  if isobject(x) && ~isempty(step = struct(x).step)
    operands = cellfun(@(each) {cvx__as_written(each)}, step(2:end));
    x = cvx__atom(step{1}, size(x), true, operands{:});
  end
end

function cvx__refuse(varargin)
  error('robustcheck:cvx-refusal', varargin{:});
end

% Calls f on arrays of places. An error in sizes or indices is then the user's, as it is in CVX.
function y = cvx__on_places(f, varargin)
  try
    y = f(varargin{:});
  catch failure
    error('robustcheck:cvx-sizes', '%s', failure.message);
  end
end

function places = cvx__places(s)
  places = reshape(1:columns(s.A), s.size);
end

% A place of 0 stands for an entry that is 0.
function z = cvx__taken(A, places)
  if all(places(:))
    z = cvx__made(A(:, places(:)), size(places));
  else
    A = [sparse(rows(A), 1), A];
    z = cvx__made(A(:, places(:) + 1), size(places));
  end
end

function A = cvx__padded(A, count)
  if rows(A) < count
    A = resize(A, count, columns(A));
  end
end

% Returns the coefficients of several arrays side by side, and the places of each.
function [A, places] = cvx__pooled(arrays)
  parts = cellfun(@cvx__parts, arrays);
  count = max(cellfun('size', {parts.A}, 1));
  places = blocks = cell(size(arrays));
  start = 0;
  for k = 1:numel(parts)
    blocks{k} = cvx__padded(parts(k).A, count);
    places{k} = start + cvx__places(parts(k));
    start += columns(blocks{k});
  end
  A = [blocks{:}];
end

% For a function that only moves, repeats or zeroes the entries of its first argument.
function z = cvx__rearranged(f, x, varargin)
  s = cvx__parts(x);
  z = cvx__taken(s.A, full(cvx__on_places(f, cvx__places(s), varargin{:})));
end

% The same, for all of its arguments.
function z = cvx__joined(f, varargin)
  [A, places] = cvx__pooled(varargin);
  z = cvx__taken(A, full(cvx__on_places(f, places{:})));
end

function [a, b] = cvx__broadcast(x, y)
  a = cvx__parts(x);
  b = cvx__parts(y);
  if numel(a.size) ~= numel(b.size) || any(a.size ~= b.size)
    zero = cvx__on_places(@plus, zeros(a.size), zeros(b.size));
    a.A = a.A(:, (cvx__places(a) + zero)(:));
    b.A = b.A(:, (cvx__places(b) + zero)(:));
    a.size = b.size = size(zero);
    a.step = b.step = {};
  end
end

function has = cvx__has_variable(s)
  has = full(any(s.A(2:end, :), 1));
end

% An expression with no variable in it becomes numbers.
function x = cvx__plain(x)
  if isobject(x)
    s = struct(x);
    if isempty(s.waiting) && nnz(s.A) == nnz(s.A(1, :))
      x = reshape(full(cvx__parts(x).A(1, :)), s.size);
    end
  end
end

% Returns x times a constant matrix that acts on its list of entries.
function z = cvx__mapped(x, matrix, shape)
  z = cvx__made(cvx__product(cvx__parts(x).A, matrix), shape);
end

function varargout = cvx__method_size(x, varargin)
  [varargout{1:max(nargout, 1)}] = size(false(struct(x).size), varargin{:});
end

function n = cvx__method_numel(x, varargin)
  n = merge(nargin > 1, 1, prod(struct(x).size));
end

function n = cvx__method_end(x, place, count)
  shape = [struct(x).size, ones(1, count)];
  n = merge(place < count, shape(place), prod(shape(place:end)));
end

function answer = cvx__method_isreal(x)
  answer = ~nnz(imag(cvx__parts(x).A));
end

function z = cvx__method_subsref(x, index)
  z = cvx__picked(@subsref, x, index);
end

function z = cvx__method_subsasgn(x, index, y)
  if isa(y, 'double') && ndims(y) == 2 && ~any(size(y))
    z = cvx__rearranged(@(places) cvx__without(places, index.subs), x);
    return
  end
  [A, places] = cvx__pooled({x, y});
  z = cvx__taken(A, cvx__on_places(@subsasgn, places{1}, index, places{2}));
end

function places = cvx__without(places, subscripts)
  places(subscripts{:}) = [];
end

function z = cvx__method_horzcat(varargin)
  z = cvx__joined(@horzcat, varargin{:});
end

function z = cvx__method_vertcat(varargin)
  z = cvx__joined(@vertcat, varargin{:});
end

function z = cvx__method_cat(dim, varargin)
  z = cvx__joined(@(varargin) cat(dim, varargin{:}), varargin{:});
end

function z = cvx__method_blkdiag(varargin)
  z = cvx__joined(@blkdiag, varargin{:});
end

function z = cvx__method_transpose(x)
  z = cvx__rearranged(@transpose, x);
end

function z = cvx__method_ctranspose(x)
  z = cvx__by_step(cvx__method_conj(cvx__method_transpose(x)), 'adjoint', x);
end

function z = cvx__method_conj(x)
  s = cvx__parts(x);
  z = cvx__made(conj(s.A), s.size);
end

function z = cvx__method_real(x)
  if isobject(z = cvx__waiting('real', x))
    return
  end
  s = cvx__parts(x);
  z = cvx__made(real(s.A), s.size);
end

function z = cvx__method_imag(x)
  s = cvx__parts(x);
  z = cvx__made(imag(s.A), s.size);
end

function z = cvx__method_complex(x, y)
  z = x + 1i * y;
end

function x = cvx__method_uplus(x)
end

function z = cvx__method_uminus(x)
  if isobject(z = cvx__waiting('uminus', x))
    return
  end
  s = cvx__parts(x);
  z = cvx__made(-s.A, s.size);
end

function z = cvx__method_plus(x, y)
  if isobject(z = cvx__waiting('plus', x, y))
    return
  end
  [a, b] = cvx__broadcast(x, y);
  z = cvx__made(cvx__sum(a.A, b.A), a.size);
  z = cvx__by_step(z, 'plus', cvx(a), cvx(b));
end

function z = cvx__method_minus(x, y)
  if isobject(z = cvx__waiting('minus', x, y))
    return
  end
  [a, b] = cvx__broadcast(x, y);
  z = cvx__made(cvx__sum(a.A, -b.A), a.size);
  z = cvx__by_step(z, 'minus', cvx(a), cvx(b));
end

% Only the entries in which both factors hold a variable are products.
function z = cvx__method_times(x, y)
  if ~(isobject(x) && isobject(y)) && isobject(z = cvx__waiting('times', x, y))
    return
  end
  [a, b] = cvx__broadcast(x, y);
  in_a = cvx__has_variable(a);
  in_b = cvx__has_variable(b);
  count = max(rows(a.A), rows(b.A));
  A = cvx__padded(a.A, count) * diag(b.A(1, :) .* ~in_b) ...
      + cvx__padded(b.A, count) * diag(a.A(1, :) .* (in_b & ~in_a));
  A = cvx__cancelled(A, abs(A));
  z = cvx__made(A, a.size);
  if ~isempty(both = find(in_a & in_b))
    factors = {cvx__taken(a.A, both), cvx__taken(b.A, both)};
    z(both) = cvx__atom('times', size(both), ~(isreal(x) && isreal(y)), factors{:});
  elseif isnumeric(x) && isscalar(x)
    z = cvx__by_step(z, 'scaled', y, x);
  elseif isnumeric(y) && isscalar(y)
    z = cvx__by_step(z, 'scaled', x, y);
  end
end

function z = cvx__method_rdivide(x, y)
  if ~isobject(y = cvx__plain(y))
    z = x .* (1 ./ double(y));
    return
  end
  [a, b] = cvx__broadcast(x, y);
  z = cvx__atom('rdivide', a.size, ~isreal(x), cvx(a), cvx(b));
end

function z = cvx__method_ldivide(x, y)
  z = y ./ x;
end

function z = cvx__method_mtimes(x, y)
  if isscalar(x) || isscalar(y)
    z = x .* y;
    return
  end
  if ndims(x) > 2 || ndims(y) > 2 || columns(x) ~= rows(y)
    error('robustcheck:cvx-sizes', 'operator *: nonconformant arguments (op1 is %s, op2 is %s)', ...
          mat2str(size(x)), mat2str(size(y)));
  end
  x = cvx__plain(cvx__carried_out(x));
  y = cvx__plain(cvx__carried_out(y));
  shape = [rows(x), columns(y)];
  if isobject(x) && isobject(y)
    written = {cvx__as_written(x), cvx__as_written(y)};
    z = cvx__atom('mtimes', shape, ~(isreal(x) && isreal(y)), x, y, written{:});
  elseif isempty(x) || isempty(y)
    z = cvx(zeros(shape));
  elseif isobject(y)
    s = struct(y);
    s.left = double(x) * merge(isempty(s.left), 1, s.left);
    z = cvx__by_step(cvx__deferred(s, shape), 'product', x, y);
  elseif isobject(x)
    s = struct(x);
    s.right = merge(isempty(s.right), 1, s.right) * double(y);
    z = cvx__by_step(cvx__deferred(s, shape), 'product', x, y);
  else
    z = cvx(x * y);
  end
end

function z = cvx__method_mrdivide(x, y)
  if isscalar(y)
    z = x ./ y;
  elseif isobject(y = cvx__plain(y))
    cvx__refuse('a division by a matrix of variables is not read. Try matrix_frac or trace_inv');
  else
    z = x * (eye(columns(y)) / y);
  end
end

function z = cvx__method_mldivide(x, y)
  z = (y.' / x.').';
end
